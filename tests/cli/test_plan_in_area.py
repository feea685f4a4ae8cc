import json
from pathlib import Path

import pytest

from meetpass.adapters.files.area import read_area
from meetpass.adapters.plans.timetabling.daemon_check import check_with_daemon
from meetpass.model.conflicts import conflicts_of, too_fast
from meetpass.model.timetable import NO_CLASS, Call, Service
from meetpass.planning.extra.bookings import Bookings
from meetpass.planning.result import FaultError
from meetpass.planning.timetabling.area.traffic import AreaTraffic

R1 = "R1,Aas,,08:00\nR1,Berg,08:10,08:40\nR1,Dal,08:50,\n"
G1 = {"id": "G1", "origin": "Dal", "destination": "Aas", "departure": "08:15", "speed_kmh": 60}
PRICES = {"profit": 200, "shift_cost": 2, "stretch_cost": 3}


def line(trains=R1, tracks="1", columns="", more="", top=""):
    """Aas, Berg and Dal, 10 km apart on a single track. Berg has these tracks."""
    stations = f'{{ id = "Aas", km = 0, tracks = 2 }}, {{ id = "Berg", km = 10, tracks = {tracks} }}'
    Path("railway.toml").write_text(
        f'headway_s = 30\n{top}\nstations = [{stations}, {{ id = "Dal", km = 20, tracks = 2 }}]\n'
        f'sections = [{{ between = ["Aas", "Berg"] }}, {{ between = ["Berg", "Dal"] }}]\n{more}'
    )
    Path("timetable.csv").write_text(f"train,station,arrival,departure{columns}\n{trains}")
    Path("area.toml").write_text(
        '[area]\nname = "line"\nrailway = "railway.toml"\ntimetable = "timetable.csv"\n'
    )


def planned(meetpass, kind, **case):
    """The plan and the written area, which the daemon must be able to run on time."""
    Path("case.json").write_text(json.dumps({"area": "area.toml", **case}))
    status, out, error = meetpass(f"plan {kind} case.json --json --out new")
    assert status == 0, error
    area = read_area(Path("new"), {}).area
    services = list(area.services.values())
    assert (conflicts_of(area.railway, services), list(too_fast(area.railway, services))) == ([], [])
    assert "The timetable runs without delay." in meetpass("check new/area.toml")[1]
    return json.loads(out), area


def times(train):
    return [call[key][:5] for call in train["calls"] for key in ("arrival", "departure")][1:-1]


def test_a_new_train_does_not_run_through_one_that_stands_on_the_only_track(meetpass):
    line()
    plan, _ = planned(meetpass, "paths", requests=[G1 | PRICES])
    # It must be at Aas by 07:59:30, or leave Dal from 08:50:30 on. Either is 36 minutes of shift.
    assert (plan["status"], plan["objective"], plan["remarks"]) == ("optimal", 128, [])
    assert times(plan["trains"][0])[0] in ("07:39", "08:51")


def test_a_train_that_the_full_station_keeps_out_is_told_so(meetpass):
    line()
    plan, _ = planned(meetpass, "paths", requests=[G1 | PRICES | {"max_shift_s": 300}])
    ((obstacle,),) = (own["obstacles"] for own in plan["rejected"])
    assert (obstacle["train"], obstacle["rule"], obstacle["between"][1]) == ("R1", "no_free_track", "Berg")


@pytest.mark.parametrize(("length_m", "shift_s"), [(700, 0), (300, 36 * 60)])
def test_it_passes_on_a_second_track_only_if_that_is_long_enough(meetpass, length_m, shift_s):
    tracks = f'[{{ id = "1", length_m = 700 }}, {{ id = "2", length_m = {length_m} }}]'
    trains = "".join(f"{row},freight\n" for row in R1.split())
    line(trains, tracks, ",class", "[classes.freight]\nlength_m = 400")
    plan, _ = planned(meetpass, "paths", requests=[G1 | PRICES | {"class": "freight"}])
    assert abs(plan["trains"][0]["shift_s"]) == shift_s


def test_two_new_trains_do_not_both_wait_on_the_last_free_track(meetpass):
    line(R1.replace("08:40", "11:40").replace("08:50", "11:50"), tracks="2")
    stop = {"via": [{"at": "Berg", "dwell_s": 1800}], "departure": "09:00"}
    back = {"id": "G2", "origin": "Aas", "destination": "Dal", "profit": 300}
    plan, _ = planned(meetpass, "paths", requests=[G1 | PRICES | stop, G1 | PRICES | stop | back])
    # One goes through Berg and clears the far section before the other enters it: 51 minutes between them.
    assert sum(abs(train["shift_s"]) for train in plan["trains"]) == 51 * 60


def test_a_new_train_keeps_to_its_speed_and_has_time_to_start_and_to_stop(meetpass):
    line(more="[classes.freight]\nspeed_kmh = 40\nstop_loss_s = 60\nstart_loss_s = 120")
    plan, _ = planned(meetpass, "paths", requests=[G1 | PRICES | {"class": "freight", "departure": "12:00"}])
    assert times(plan["trains"][0]) == ["12:00", "12:17", "12:17", "12:34"]


@pytest.mark.parametrize(
    "calendars",
    ["\n[calendars.weekdays]\nweekdays = ['mon']", "calendars = { weekdays = { weekdays = ['mon'] } }"],
)
@pytest.mark.parametrize(("date", "objective"), [("2026-03-09", 128), ("2026-03-10", 200)])
def test_with_a_date_only_the_trains_of_that_day_count(meetpass, calendars, date, objective):
    place = {"more" if calendars.startswith("\n") else "top": calendars}
    line("".join(f"{row},weekdays\n" for row in R1.split()), columns=",calendar", **place)
    plan, area = planned(meetpass, "paths", date=date, requests=[G1 | PRICES])
    assert (plan["objective"], [str(day) for day in area.services["G1"].calendar.also]) == (objective, [date])


@pytest.mark.parametrize(("date", "objective"), [("2026-03-09", 200), ("2026-03-10", 128)])
def test_a_train_of_the_evening_before_counts_after_midnight(meetpass, date, objective):
    trains = "R1,Aas,,23:55,mon\nR1,Berg,24:05,24:35,mon\nR1,Dal,24:45,,mon\n"
    line(trains, columns=",calendar", more="[calendars.mon]\nweekdays = ['mon']")
    plan, _ = planned(meetpass, "paths", date=date, requests=[G1 | PRICES | {"departure": "00:10"}])
    assert plan["objective"] == objective


def test_the_daemons_checker_refuses_a_path_through_another_train(meetpass):
    line()
    area = read_area(Path("area.toml"), {}).area
    calls = (Call(name, s, s, 600, 0) for name, s in (("Dal", 29_700), ("Berg", 30_300), ("Aas", 30_900)))
    alone = AreaTraffic(area.railway, [], None).fitted(Service("G1", NO_CLASS, tuple(calls)), Bookings())
    with pytest.raises(FaultError, match=r"deadlock|late"):
        check_with_daemon(AreaTraffic(area.railway, list(area.services.values()), None).fixed, alone)


CLASH = (
    "E,Aas,,08:00,x\nE,Berg,08:10,08:11,\nE,Dal,08:21,,\nW,Dal,,08:05,y\nW,Berg,08:15,08:16,\nW,Aas,08:26,,\n"
)


def test_an_areas_timetable_is_retimed_until_the_daemon_can_run_it(meetpass):
    line(CLASH, tracks="2", columns=",note")
    status, out, _ = meetpass("plan timetable area.toml --json")
    plan, area = planned(meetpass, "timetable")
    # E leaves Berg at 08:11, and W gets there at 08:15. Five minutes of shift at 5 each put a minute between.
    assert (status, json.loads(out)["objective"], plan["status"], plan["objective"]) == (
        0,
        1975,
        "optimal",
        1975,
    )
    assert (list(area.services), "x" in Path("new/timetable.csv").read_text()) == (["E", "W"], True)


def test_trains_with_their_calls_are_timed_around_an_areas_own(meetpass):
    line()
    calls = [{"at": "Dal", "departure": "08:15"}, {"at": "Aas", "arrival": "08:35"}]
    plan, area = planned(meetpass, "timetable", trains=[{"id": "G1", "calls": calls} | PRICES])
    assert (plan["objective"], area.services["R1"].calls[0].departure_s) == (128, 8 * 3600)


@pytest.mark.parametrize(
    ("kind", "case", "message"),
    [
        ("paths", {"date": "12.3.2026", "requests": [G1 | PRICES]}, "date: expected a date such as"),
        ("timetable", {"classes": {"fast": PRICES}}, "classes: "),
        (
            "timetable",
            {"trains": [{"id": "X", "calls": [{"at": n, "arrival": "9:00"} for n in ("Aas", "Dahl")]}]},
            "did you mean 'Dal'?",
        ),
    ],
)
def test_a_mistake_in_a_case_for_an_area_is_named(meetpass, kind, case, message):
    line()
    Path("case.json").write_text(json.dumps({"area": "area.toml", **case}))
    status, _, error = meetpass(f"plan {kind} case.json")
    assert (status, message in error) == (2, True), error


def test_a_timetable_that_the_daemon_can_run_is_kept_to_the_second_with_its_turnarounds(meetpass):
    line("E,Aas,,08:00:07,\nE,Dal,08:21:13,,W\nW,Dal,,08:35:01,\nW,Aas,08:56,,\n", columns=",forms")
    before = read_area(Path("area.toml"), {}).area.services
    plan, area = planned(meetpass, "timetable")
    assert (plan["status"], plan["objective"], area.services) == ("optimal", 2000, before)


def test_a_train_that_asks_for_more_than_its_speed_gets_its_least_running_times(meetpass):
    line("F,Aas,,08:00,slow\nF,Berg,08:01,,slow\n", columns=",class", more="[classes.slow]\nspeed_kmh = 40")
    plan, _ = planned(meetpass, "timetable")
    assert (times(plan["trains"][0]), "F cannot run as fast" in plan["remarks"][0]) == (
        ["08:00", "08:15"],
        True,
    )
