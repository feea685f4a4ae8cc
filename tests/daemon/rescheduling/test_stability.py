"""What a change must gain, on the four-station line.

If W is x seconds late and the meet stays at Berg, E is x - 30 late. If the meet moves to Dal, E is on time
and W is 1,290 s late. So the move gains 2x - 1,320.
"""

import pytest

from harness.desk import MEET, Desk, railway_area, seconds
from harness.noisy_days import noisy_reports
from meetpass.adapters.files.area import read_area
from meetpass.app.examples import Example
from meetpass.daemon.replay import Replay
from meetpass.daemon.replay_report import ReplayReport

LATER = "".join(f"2{row}\n".replace("08:", "10:") for row in MEET.splitlines()[1:])


def line(folder, timetable=MEET, **solver):
    desk = Desk(railway_area(folder, timetable=timetable), **({"commit_s": 0} | solver))
    desk.replan()
    return desk


def late(desk, time, gain, train="W", leaves="08:11"):
    """Hold the train at Dal for so long that moving the meet there gains this much."""
    until = seconds(leaves) + (gain + 1320) // 2
    desk.disturb(time, "hold", f"late {train}", train=train, station="Dal", until=until)


def meet(desk, east="E", west="W"):
    return "Dal" if desk.call(east, "Berg")["departure"] < desk.call(west, "Dal")["departure"] else "Berg"


def improved(desk):
    """The search proves nothing, so it takes a fixed number of steps."""
    desk.replan() if desk.settings.solver.method == "search" else desk.settle()


@pytest.mark.parametrize("method", ["search", "ddd", "bigm"])
def test_each_change_pays_for_itself_and_one_gain_carries_no_other(tmp_path, method):
    desk = line(tmp_path, MEET + LATER, method=method, change_price_s=100)
    late(desk, "07:40", 1000)
    late(desk, "07:40", 80, "2W", "10:11")
    improved(desk)
    assert (meet(desk), meet(desk, "2E", "2W")) == ("Dal", "Berg")
    assert desk.plan["cost"] == 1290 + 1290 + 80
    if method != "search":
        assert (desk.plan["status"], desk.plan["lower_bound"]) == ("feasible", 1290 + 1290)


@pytest.mark.parametrize(("time", "place"), [("06:00", "Dal"), ("08:19", "Berg")])
def test_a_change_is_dearer_as_its_time_nears(tmp_path, time, place):
    desk = Desk(railway_area(tmp_path), "06:00", commit_s=0, change_price_s=300)
    desk.replan()
    late(desk, time, 700)
    desk.settle()
    assert meet(desk) == place


@pytest.mark.parametrize(("time", "place"), [("07:00", "Berg"), ("08:10", "Dal")])
def test_to_take_back_a_change_is_dearer_once_it_has_been_announced(tmp_path, time, place):
    desk = Desk(railway_area(tmp_path), "06:00", commit_s=0, change_price_s=100)
    desk.replan()
    late(desk, time, 600)
    desk.settle()
    assert meet(desk) == "Dal"
    late(desk, seconds(time) + 10, -300)
    desk.settle()
    assert meet(desk) == place


def test_a_tentative_change_that_no_longer_pays_is_dropped_unannounced(tmp_path):
    desk = line(tmp_path, change_price_s=100)
    late(desk, "07:31", 600)
    desk.settle()
    late(desk, "07:32", 100)
    desk.settle("08:10")
    assert (meet(desk), [kind for kind, _ in desk.changes if kind == "meet_moved"]) == ("Berg", [])


@pytest.mark.parametrize(("price_s", "place"), [(0, "Dal"), (1, "Berg")])
def test_a_gain_that_needs_exact_running_times_does_not_count(tmp_path, price_s, place):
    """With the meet at Dal, E is on time with nothing to spare. If it runs 5% slower, that costs twice."""
    desk = line(tmp_path, change_price_s=price_s, min_gain=0)
    late(desk, "07:40", 20)
    desk.settle()
    assert meet(desk) == place


def test_with_no_least_gain_changes_are_free_by_default(tmp_path):
    desk = line(tmp_path, min_gain=0)
    late(desk, "07:40", 2)
    desk.settle()
    assert (meet(desk), desk.plan["status"]) == ("Dal", "optimal")


def test_a_repair_moves_only_the_train_whose_track_is_blocked(tmp_path):
    desk = Desk(railway_area(tmp_path, timetable=MEET + LATER))
    before = desk.replan()["trains"]
    desk.disturb("07:40", "blockage", station="Dal", track=desk.call("W", "Dal")["track"], until="08:20")
    pairs = zip(before, desk.replan()["trains"], strict=True)
    assert [new["id"] for old, new in pairs if old != new] == ["W"]


@pytest.mark.parametrize("example", Example)
def test_reports_that_are_a_little_off_change_no_order_or_track(example):
    """`benchmarks/stability.py` has whole days."""
    files, report = read_area(example.folder / "area.toml", {}, ["area.horizon_s=1800"]), ReplayReport()
    for resolve in Replay(files.area, files.settings, 60, 600).run(noisy_reports(files.area, 1, "06:00", 1)):
        report.add(resolve)
    figures = report.as_json()
    assert (figures["resolves"] > 20, figures["changes"]) == (True, {})
