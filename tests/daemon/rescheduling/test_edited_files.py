"""A plan that goes on from one which was made for other files, with trains under way."""

import tomllib

import pytest

from harness.desk import LINE, MEET, Desk, railway_area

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
    new.operating_plan = old.operating_plan
    assert new.replan("08:26")["fallback"] is None
    assert (new.times("E", "Aas")[1], new.times("W", "Eik")[1]) == ("08:11", "08:22")
    assert new.times("E", "Berg") == ("08:21", "08:22")
    assert new.times("W", "Dal")[1] >= new.times("E", "Dal")[0]
