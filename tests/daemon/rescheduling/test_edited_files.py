"""A plan that goes on from one which was made for other files, with trains under way."""

import json
import tomllib

import pytest

from harness.desk import LINE, MEET, Desk, railway_area, seconds
from meetpass import Operation, Problem, Train
from meetpass.daemon.areas import ProblemArea
from meetpass.daemon.estimation.plan_carry_over import plan_carried_over, removed_under_way
from meetpass.daemon.intake.recovery import applied_to
from meetpass.daemon.ports import JournalEntry
from meetpass.daemon.requests.reload import renumbered
from meetpass.daemon.state.state import State

_WITH_HALT = LINE.replace('{ id = "Dal"', '{ id = "Myr", km = 15, tracks = 1 },\n{ id = "Dal"').replace(
    '["Berg", "Dal"] }', '["Berg", "Myr"] }, { between = ["Myr", "Dal"] }'
)
EDITS = {
    "another train": (LINE, MEET + "N,Aas,,09:00\nN,Berg,09:10,\n"),
    "later times": (LINE, MEET.replace("08:32,08:33", "08:36,08:37").replace("08:43", "08:47")),
    "a longer run": (LINE, MEET.replace("W,Aas,08:32,", "W,Aas,08:32,08:40\nW,Berg,08:50,")),
    "another station": (_WITH_HALT, MEET),
    "more blocks": (LINE.replace('"] }', '"], blocks = 3 }'), MEET),
    "more tracks": (LINE.replace("tracks = 2", "tracks = 3"), MEET),
    "other tracks": (LINE.replace("tracks = 2", 'tracks = [{ id = "a" }, { id = "b" }]'), MEET),
}


def late_westbound(area):
    """W is 22 minutes late, so the meet moves from Berg to Dal, for which both trains have set off."""
    desk = Desk(area, "08:00")
    desk.disturb("08:00", "delay", train="W", until="08:22")
    desk.replan()
    desk.report("08:11", "E", "departure", "Aas")
    desk.report("08:22", "W", "departure", "Eik")
    return desk


@pytest.mark.parametrize("edit", EDITS)
def test_trains_under_way_keep_their_past_and_their_meet(tmp_path, edit):
    old = late_westbound(railway_area(tmp_path))
    old.replan("08:25")
    assert (old.times("E", "Berg"), old.times("W", "Dal")[0]) == (("08:21", "08:22"), "08:32")
    new = late_westbound(railway_area(tmp_path, tomllib.loads(EDITS[edit][0]), EDITS[edit][1]))
    new.operating_plan = plan_carried_over(old.operating_plan, old.area, new.area)
    assert new.replan("08:26")["fallback"] is None
    assert (new.times("E", "Aas")[1], new.times("W", "Eik")[1]) == ("08:11", "08:22")
    assert new.times("E", "Berg") == ("08:21", "08:22")
    assert new.times("W", "Dal")[1] >= new.times("E", "Dal")[0]


def carried(old, area):
    new = Desk(area)
    new.operating_plan = plan_carried_over(old.operating_plan, old.area, area)
    return new


@pytest.mark.parametrize(
    ("railway", "name"),
    [(LINE.replace("Dal", "Dahl"), "Dahl"), (_WITH_HALT, "Dal"), (EDITS["more blocks"][0], "Dal")],
)
def test_moves_that_were_only_assumed_stay_made(tmp_path, railway, name):
    old = late_westbound(railway_area(tmp_path))
    old.replan("08:35")
    assert old.times("E", "Dal") == ("08:32", "08:33")
    new = late_westbound(railway_area(tmp_path, railway, MEET.replace("Dal", name)))
    new.operating_plan = plan_carried_over(old.operating_plan, old.area, new.area)
    new.replan("08:35")
    assert (new.times("E", "Berg"), new.times("E", name)) == (("08:21", "08:22"), ("08:32", "08:33"))


@pytest.mark.parametrize(
    ("timetable", "station", "arrival"),
    [
        (MEET.replace("W,Aas,08:32,", "W,Aas,08:32,08:50\nW,Berg,09:00,"), "Berg", "09:00"),
        (MEET[: MEET.index("W,Eik")] + "W,Eik,,10:00\nW,Dal,10:10,\n", "Dal", "10:10"),
    ],
)
def test_a_run_that_had_gone_is_planned_again_if_it_has_more_to_do(tmp_path, timetable, station, arrival):
    old = Desk(railway_area(tmp_path))
    for clock in ("07:30", "08:40", "08:41"):
        old.replan(clock)
    renamed = railway_area(tmp_path, LINE, MEET.replace("E,", "X,").replace("W,", "Y,"))
    assert (old.trains, removed_under_way(old.operating_plan, renamed)) == (["E"], ["E"])
    (new := carried(old, railway_area(tmp_path, LINE, timetable))).replan("08:42")
    last = new.train("W")["calls"][-1]
    assert (last["at"], last["arrival"][11:16]) == (station, arrival)


def test_a_version_that_no_longer_fits_does_not_revive_the_one_before(tmp_path):
    versions = [
        {"id": "d", "time": seconds("08:00") + n, "kind": "blockage", "station": "Berg", "track": track}
        for n, track in enumerate(["1", "gone"], 1)
    ]
    entries = [JournalEntry("disturbance", json.dumps(own), b"", n) for n, own in enumerate(versions, 1)]
    unfit = applied_to(state := State(railway_area(tmp_path)), entries)
    assert ([entry.number for entry, _ in unfit], state.live(seconds("08:01"))) == ([2], {})


def test_a_problems_trains_may_be_edited_or_added_but_not_renumbered():
    def area(*durations_s):
        trains = (Train(str(n), (Operation(own_s, (1,)), Operation())) for n, own_s in enumerate(durations_s))
        return ProblemArea(Problem(tuple(trains), ()))

    edits = [area(1, 2, 3), area(1, 5), area(2, 1), area(2)]
    assert [renumbered(area(1, 2), new) for new in edits] == [[], [], ["0", "1"], ["0"]]
