"""What is learnt from records whose true times are known."""

import random

import pytest

from harness.desk import LINE, railway_area, seconds
from harness.recorded_runs import DAY_S, as_recording, on_days
from meetpass.daemon.learning import Record, learn
from meetpass.model.learnt import Weights
from meetpass.model.timetable import clock_text

DAYS = range(1, 6)
LATE_E = "Aas 08:11, Berg 08:22 08:22:40, Dal 08:32:10 08:33:05, Eik 08:43:05"


def learnt_from(area, *recordings):
    record = Record(area)
    for messages in recordings:
        record.add(as_recording(messages))
    return learn(record)


def rows(learning, kind):
    return {
        " ".join(filter(None, (*time.subject[1:], time.label, time.train))): (
            time.least_s,
            time.usual_s,
            time.samples,
        )
        for time in learning.learnt.times
        if time.subject.kind == kind
    }


def test_a_stop_is_a_dwell_for_a_late_train_and_a_departure_for_one_that_waits_for_its_time(tmp_path):
    learning = learnt_from(railway_area(tmp_path), on_days(DAYS, E=LATE_E))
    assert rows(learning, "run") == {
        "Aas Berg": (660, 660, 5),
        "Berg Dal": (570, 570, 5),
        "Dal Eik": (600, 600, 5),
    }
    assert rows(learning, "dwell") == {"Berg": (40, 40, 5)}
    assert rows(learning, "departure") == {"Aas": (0, 0, 5), "Dal": (0, 5, 5)}


def test_recordings_may_overlap_and_come_in_any_order_with_weeks_between_them(tmp_path):
    area, days = railway_area(tmp_path), (1, 2, 30, 60, 61)
    whole = learnt_from(area, on_days(days, E=LATE_E))
    parts = learnt_from(area, on_days(days[:3], E=LATE_E), on_days(days[2:], E=LATE_E))
    assert (parts.learnt.times, rows(whole, "run")["Aas Berg"][2]) == (whole.learnt.times, 5)


def test_two_runs_are_too_few(tmp_path):
    assert learnt_from(railway_area(tmp_path), on_days((1, 2), E=LATE_E)).learnt.times == ()


def test_a_mishap_does_not_move_the_usual_time(tmp_path):
    mishap = on_days([10], E="Aas 08:11, Berg 09:22")
    least_s, usual_s, _ = rows(
        learnt_from(railway_area(tmp_path), on_days(range(10), E=LATE_E), mishap), "run"
    )["Aas Berg"]
    assert (least_s, usual_s) == (660, 660)


def test_a_wait_for_an_opposing_train_is_no_dwell(tmp_path):
    free = on_days(range(1, 4), E=LATE_E)
    held = on_days(
        range(4, 12), E="Aas 08:11, Berg 08:22 08:30:30", W="Eik 08:09, Dal 08:19 08:20, Berg 08:30"
    )
    learning = learnt_from(railway_area(tmp_path), free + held)
    assert (rows(learning, "dwell")["Berg"], learning.left_out) == ((40, 40, 3), 8)


def test_a_run_behind_a_slower_train_is_no_running_time(tmp_path):
    railway = LINE.replace('["Aas", "Berg"] }', '["Aas", "Berg"], blocks = 5 }')
    timetable = "train,station,arrival,departure\nS,Aas,,08:00\nS,Berg,08:20,\nF,Aas,,08:30\nF,Berg,08:36,\n"
    free = on_days(range(1, 4), F="Aas 08:30, Berg 08:36")
    behind = on_days(range(4, 12), S="Aas 08:20, Berg 08:40", F="Aas 08:30, Berg 08:42")
    learnt = learnt_from(railway_area(tmp_path, railway, timetable), free + behind).learnt
    assert {(time.timetable_s, time.usual_s) for time in learnt.times if time.subject.kind == "run"} == {
        (360, 360),
        (1200, 1200),
    }


def test_a_time_under_a_disturbance_is_left_out(tmp_path):
    def at(clock, day):
        return seconds(clock) - day * DAY_S

    slow = on_days(range(4, 12), E="Aas 08:11, Berg 08:31")
    for day in range(4, 12):
        cause = (
            {"kind": "delay", "train": "E"} if day % 2 else {"kind": "slowdown", "section": ["Aas", "Berg"]}
        )
        slow.append({"id": "d", "time": at("08:12", day), "until": at("08:25", day), "factor": 2} | cause)
    learning = learnt_from(railway_area(tmp_path), on_days(range(1, 4), E=LATE_E) + slow)
    assert rows(learning, "run")["Aas Berg"] == (660, 660, 3)


def test_a_feed_of_arrivals_alone_gives_running_times_after_the_timetables_stops(tmp_path):
    learning = learnt_from(railway_area(tmp_path), on_days(DAYS, E="Aas -, Berg 08:23 -, Dal 08:35 -"))
    assert rows(learning, "run") == {"Berg Dal": (660, 660, 5)}


CLASSES = LINE + "[classes.local]\n[classes.freight]\n[classes.new]\n"
HOURLY = "train,class,station,arrival,departure\n" + "".join(
    f"{train},{label},Aas,,{hour}:00\n{train},,Berg,{hour}:{minutes},\n"
    for train, label, hour, minutes in [
        ("L1", "local", 10, 10),
        ("L2", "local", 11, 10),
        ("L3", "local", 12, 10),
        ("L4", "local", 13, 10),
        ("G", "freight", 14, 20),
        ("N", "new", 15, 15),
    ]
)


def test_a_train_has_its_own_time_or_its_class_or_else_the_lines_difference_from_the_timetable(tmp_path):
    area = railway_area(tmp_path, CLASSES, HOURLY)
    runs = {f"L{n}": f"Aas 1{n - 1}:00, Berg 1{n - 1}:{12 if n == 3 else 11}" for n in (1, 2, 3)}
    learnt = learnt_from(area, on_days(DAYS, **runs, G="Aas 14:00, Berg 14:21")).learnt
    services = list(learnt.services(list(area.services.values())))
    # The locals' trimmed mean is that of 7 runs of 660 s and 2 of 720 s, and the line's is 65 s over.
    assert [service.calls[1].min_run_s for service in services[2:]] == pytest.approx(
        [720, 660, 1260, 960], abs=3
    )
    subject = learnt.times[0].subject
    assert [learnt.of(subject, own, own.duration_s)[1] for own in services[2:]] == pytest.approx(
        [720, 673, 1260, 965], abs=3
    )


def test_a_turn_is_learnt_from_the_units_that_came_late(tmp_path):
    timetable = "train,station,arrival,departure,forms\n"
    timetable += "A,Aas,,08:00,\nA,Berg,08:10,,B\nB,Berg,,08:30,\nB,Aas,08:40,,\n"
    area = railway_area(tmp_path, timetable=timetable)
    punctual = on_days(DAYS, A="Aas 08:00, Berg 08:10", B="Berg 08:30, Aas 08:40")
    late = on_days(range(6, 10), A="Aas 08:18, Berg 08:28", B="Berg 08:35, Aas 08:45")
    learning = learnt_from(area, punctual + late)
    assert rows(learning, "turn") == {"Berg": (420, 420, 4)}
    assert next(learning.learnt.services(list(area.services.values()))).min_turn_s == 420


def test_a_headway_is_the_closest_that_trains_have_followed_but_no_more_than_the_timetable_leaves(tmp_path):
    def headway_s(second):
        timetable = (
            f"train,station,arrival,departure\nA,Aas,,08:00\nA,Berg,08:10,\nB,Aas,,{second}\nB,Berg,08:30,\n"
        )
        area = railway_area(tmp_path, timetable=timetable)
        learnt = learnt_from(
            area, on_days(range(1, 11), A="Aas 08:05, Berg 08:15", B="Aas 08:17, Berg 08:33")
        ).learnt
        return learnt.railway(area.railway).section["Aas"]["Berg"].headway_s

    assert [headway_s(second) for second in ("08:14", "08:11", "08:10:10")] == [120, 60, None]


def test_the_weights_find_that_late_trains_hurry(tmp_path):
    """A punctual train takes 600 s from station to station, and one that is a minute late or more 540 s."""
    rng, messages = random.Random(1), []
    for day in range(1, 120):
        time_s = 8 * 3600 + 660 + rng.choice([0, 0, 0, 300, 600])
        calls = [f"Aas {clock_text(time_s)}"]
        for number, station in enumerate(("Berg", "Dal", "Eik")):
            time_s += 540 if time_s - (8 * 3600 + 660 * (number + 1)) >= 60 else 600
            calls.append(f"{station} {clock_text(time_s)} {clock_text(time_s := time_s + 60)}")
        messages += on_days([day], E=", ".join(calls))
    weights = learnt_from(railway_area(tmp_path), messages).learnt.weights
    assert (weights.recovery >= 80, weights.report_weight) == (True, 100), weights
    assert learnt_from(railway_area(tmp_path), on_days(range(1, 120), E=LATE_E)).learnt.weights == Weights()
