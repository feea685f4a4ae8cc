"""Why trains wait. Every figure is worked out by hand: stations are ten minutes apart, and stops take one."""

import random

import pytest

from harness.desk import LINE, MEET, Desk, railway_area, stamp
from harness.linked_trains import DOUBLE, desk_of, train
from meetpass.adapters.files.area import read_area
from meetpass.app.examples import Example
from meetpass.daemon.publishing.causes import CauseChains
from meetpass.daemon.publishing.rendering import run_key
from meetpass.model.run import RunKey
from tests.daemon.rescheduling.test_running import LOSSES, THROUGH, under_way
from tests.daemon.rescheduling.test_track import line


def causes(desk, name):
    """Each part of the delay, with the same for the train that it waited for."""

    def plain(own):
        return [
            (e["seconds"], e["at"], e["cause"], e["train"], e["disturbance"], *plain(e["because"]))
            for e in own
        ]

    found = CauseChains({run_key(own): own for own in desk.plan["trains"]}).causes(desk.train(name))
    assert sum(each["seconds"] for each in found) == desk.train(name)["delay_s"]
    return plain(found)


def test_a_wait_for_a_late_train_goes_back_to_that_ones_delay(desk, solved):
    desk = Desk(desk.area, **solved.settings)
    desk.replan()
    desk.disturb("07:40", "delay", train="W", until="08:05")
    solved(desk)
    first = (300, "Eik", "delay", None, "d")
    assert (causes(desk, "W"), causes(desk, "E")) == ([first], [(270, "Berg", "train", "W", "d", first)])
    (wait,) = desk.train("E")["waits"]
    assert (wait["since"], wait["until"]) == (stamp("08:22"), stamp("08:26:30"))
    assert wait["text"] == "E loses 4 min at Berg: W has Berg-Dal first"


@pytest.mark.parametrize(
    ("kind", "fields", "expected"),
    [
        (
            "blockage",
            {"section": ["Dal", "Eik"], "from_": "08:20", "until": "08:40"},
            (420, "Dal", "blockage"),
        ),
        (
            "slowdown",
            {"section": ["Dal", "Eik"], "from_": "08:20", "factor": 1.5},
            (300, "Dal-Eik/1", "slowdown"),
        ),
        ("hold", {"train": "E", "station": "Dal", "until": "08:35"}, (120, "Dal", "hold")),
        ("delay", {"train": "E", "late_s": 200}, (200, "Dal", "delay")),
        ("estimate", {"train": "E", "at": "Dal", "departure": stamp("08:36")}, (180, "Dal", "estimate")),
        ("breakdown", {"train": "E", "until": "08:32"}, (420, "Berg-Dal/1", "breakdown")),
    ],
)
def test_each_kind_of_disturbance_is_named_with_its_place(desk, kind, fields, expected):
    desk.disturb("08:25", kind, **fields)
    desk.settle()
    assert causes(desk, "E") == [(*expected, None, "d")]


def test_one_wait_is_shared_by_its_causes_and_outlasts_them(desk):
    """E could leave Berg at 08:24, and W frees the line at 08:26:30."""
    desk.disturb("07:40", "delay", train="W", until="08:05")
    desk.disturb("07:40", "hold", "h", train="E", station="Berg", until="08:24")
    desk.settle()
    expected = [(120, "Berg", "hold", None, "h"), (150, "Berg", "train", "W", "d")]
    assert [each[:5] for each in causes(desk, "E")] == expected
    desk.settle("08:30")
    desk.disturb("08:30", "clear", "h")
    desk.settle("08:40")
    desk.settle("08:45")
    assert desk.trains == ["E"]
    assert [each[:4] for each in causes(desk, "E")] == [each[:4] for each in expected]


def test_slack_wins_back_the_oldest_loss(tmp_path):
    """E may leave Dal after a minute, and is due to stay for four."""
    timetable = "train,station,arrival,departure,min_dwell_s\nE,Aas,,08:00,\nE,Berg,08:10,08:11,\n"
    desk = Desk(railway_area(tmp_path, LINE, timetable + "E,Dal,08:21,08:25,60\nE,Eik,08:35,,\n"))
    desk.disturb("07:40", "delay", train="E", until="08:04")
    desk.disturb("07:40", "hold", "h", train="E", station="Berg", until="08:17")
    desk.settle()
    assert causes(desk, "E") == [(60, "Aas", "delay", None, "d"), (120, "Berg", "hold", None, "h")]
    assert [wait["seconds"] for wait in desk.train("E")["waits"]] == [240, 120]


def test_braking_and_starting_count_to_the_wait_that_they_are_for(tmp_path):
    desk = under_way(tmp_path, line(top=LOSSES), THROUGH)
    desk.disturb("08:01", "blockage", section=["Berg", "Dal"], until="08:30")
    desk.settle()
    assert causes(desk, "G") == [(1200 + 120, "Berg", "blockage", None, "d")]


def test_a_delay_is_followed_through_a_unit_and_a_connection(tmp_path):
    """E ends at 08:20, and its unit is back as W at 08:35. F then takes its track, and waits 2 minutes."""
    trains = (
        train("E", "Aas Berg", "08:00", "W", 300),
        train("W", "Berg Aas", "08:20"),
        train("F", "Aas Berg", "08:33"),
    )
    desk = desk_of(tmp_path, *trains, connections=[("Aas", "W", "F", 120, 9999)])
    desk.replan()
    desk.disturb("07:40", "delay", train="E", until="08:10")
    desk.settle()
    unit = (300, "Berg", "unit", "E", "d", (600, "Aas", "delay", None, "d"))
    assert causes(desk, "F") == [(120, "Aas", kind, "W", "d", unit) for kind in ("train", "connection")]


def test_a_report_with_no_cause_says_so(desk):
    desk.report("08:00", "W", "departure", "Eik")
    desk.report("08:13", "W", "arrival", "Dal")
    desk.settle()
    first = (180, "Dal-Eik/1", "unknown", None, None)
    assert causes(desk, "E") == [(150, "Berg", "train", "W", None, first)]


def test_a_train_at_a_safe_place_names_what_is_in_its_way(desk):
    desk.disturb("08:01", "blockage", section=["Berg", "Dal"])
    desk.settle("08:30")
    assert causes(desk, "W") == [(19 * 60, "Dal", "blockage", None, "d")]
    assert desk.train("W")["waits"][0]["until"] is None


def test_each_past_time_says_whether_it_was_reported(desk):
    desk.report("08:10", "W", "arrival", "Dal")
    desk.replan("08:15")
    bases = [(call.get("arrival_basis"), call.get("departure_basis")) for call in desk.train("W")["calls"]]
    assert bases == [(None, "assumed"), ("reported", "assumed"), (None, None), (None, None)]


@pytest.mark.parametrize(("missing", "silent_from"), [("assume", "08:17"), ("await", "08:16")])
def test_a_train_is_silent_once_a_report_is_five_minutes_overdue(tmp_path, missing, silent_from):
    desk = Desk(railway_area(tmp_path, timetable=MEET), reports={"missing": missing})
    desk.replan()
    desk.report("08:00", "W", "departure", "Eik")
    for time in ("08:09", "08:14"):
        assert "silent" not in desk.replan(time)["trains"][0]
    desk.replan(silent_from)
    assert desk.train("W")["silent"]
    desk.report("08:18", "W", "arrival", "Dal")
    desk.replan()
    assert "silent" not in desk.train("W")


def test_where_nothing_is_reported_no_train_is_silent(desk):
    assert [own.get("silent") for own in desk.replan("08:30")["trains"]] == [None, None]


@pytest.mark.parametrize("example", Example)
def test_on_the_examples_every_planned_wait_has_a_cause_and_keeping_time_is_none(example):
    desk, rng = (
        Desk(read_area(example.folder / "area.toml", {}).area, "07:30", horizon_s=3600),
        random.Random(1),
    )
    found = {wait["cause"] for own in desk.replan()["trains"] for wait in own.get("waits", ())}
    assert found <= {"train"}
    for number in range(4):
        desk.disturb(desk.now_s + 400, "delay", str(number), train=rng.choice(desk.trains[:6]), seconds=900)
        found |= {wait["cause"] for own in desk.replan()["trains"] for wait in own.get("waits", ())}
    assert {"delay", "train"} <= found <= {"delay", "train", "unit", "stop"}


def test_a_queue_whose_waits_end_in_one_second_is_followed_to_its_first_cause(tmp_path):
    trains = (train(name, "Aas Berg Dal", f"08:{12 * number:02}") for number, name in enumerate("ABC"))
    desk = desk_of(tmp_path, *trains, railway=DOUBLE.replace("tracks = 2, turn", "tracks = 1, turn"))
    desk.replan()
    desk.disturb("08:15", "delay", train="A", until="09:00")
    desk.replan()
    assert {cause[4] for cause in causes(desk, "C")} == {"d"}


def test_two_trains_that_wait_for_each_other_in_turn_do_not_explain_each_other():
    """X waits until R has cleared the line. By then R stands in the loop, where it waits for X to pass."""

    def wait(since, until, seconds, train=None, late_s=0):
        cause = {
            "cause": "train" if train else "delay",
            "train": train,
            "disturbance": None if train else "d",
        }
        times = {"since": since, "until": until, "seconds": seconds, "delay_s": seconds}
        return {"at": "", "text": "", "train_delay_s": late_s} | cause | times

    trains = {
        RunKey("R", ""): {"waits": [wait(0, 900, 900), wait(1000, 1200, 200, "X", 430)]},
        RunKey("X", ""): {"waits": [wait(600, 1030, 430, "R", 900)]},
    }
    (cause,) = CauseChains(trains).causes(trains[RunKey("X", "")])
    assert [(each["seconds"], each["cause"], each["because"]) for each in cause["because"]] == [
        (900, "delay", [])
    ]
