"""A dispatcher's tracks, meets, holds and priorities, on the four-station line."""

import pytest

from harness.desk import LINE, Desk, railway_area
from harness.linked_trains import desk_of, train
from meetpass.daemon.messages.incoming import RefusalError


@pytest.fixture
def line(tmp_path, solved):
    desk = Desk(railway_area(tmp_path), **solved.settings)
    desk.replan()
    return desk


def test_a_fixed_track_is_used_and_the_other_train_makes_room(line, solved):
    track = line.call("W", "Berg")["track"]
    line.disturb("07:40", "track", train="E", station="Berg", track=track)
    solved(line)
    assert (line.call("E", "Berg")["track"], line.plan["cost"]) == (track, 0)
    assert line.call("W", "Berg")["track"] != track
    assert [kind for kind, text in line.changes if text.startswith("E")] == ["track_changed"]


def test_a_meet_is_where_the_dispatcher_says_until_that_is_cleared(line, solved):
    line.disturb("07:40", "meet", first="W", second="E", station="Dal")
    solved(line)
    assert (line.times("W", "Dal"), line.plan["cost"]) == (("08:10", "08:32:30"), 1290)
    assert ("meet_moved", "E now meets W at Dal, not at Berg") in line.changes
    line.disturb("07:41", "clear")
    assert solved(line)["cost"] == 0


def test_on_double_track_too_neither_train_leaves_before_the_other_has_come(tmp_path):
    desk = desk_of(tmp_path, train("E", "Aas Berg Dal", "08:00"), train("W", "Eik Dal Berg Aas", "08:00"))
    desk.disturb("07:40", "meet", first="E", second="W", station="Berg")
    desk.settle()
    assert desk.times("E", "Berg") == ("08:10", "08:21")
    assert [(wait["cause"], wait["train"], wait["disturbance"]) for wait in desk.train("E")["waits"]] == [
        ("meet", "W", "d")
    ]


def test_a_held_train_runs_on_to_its_station_and_waits_there(line, solved):
    line.disturb("08:05", "hold", train="W", station="Berg", until="08:30")
    solved(line)
    assert line.times("W", "Berg") == ("08:21", "08:30")
    assert ("hold", "W is held at Berg until 08:30") in line.changes
    line.disturb("08:25", "clear")
    solved(line)
    assert line.times("W", "Berg") == ("08:21", "08:25")


def test_a_priority_takes_the_place_of_the_weight(line, solved):
    """With W 5 minutes late, E loses 270 s, or else W loses 990 s more."""
    line.disturb("07:40", "delay", "late", train="W", until="08:05")
    line.disturb("07:40", "priority", train="E", weight=3)
    assert solved(line)["cost"] == 300 + 3 * 270
    line.disturb("07:41", "priority", train="E", weight=4)
    assert solved(line)["cost"] == 1290


@pytest.mark.parametrize(
    ("kind", "fields", "wish"),
    [
        ("track", {"train": "W", "station": "Dal", "track": "2"}, "W use track 2 at Dal"),
        ("meet", {"first": "E", "second": "W", "station": "Eik"}, "E meet W at Eik"),
    ],
)
@pytest.mark.parametrize("has_solver", [True, False])
def test_a_decision_that_comes_too_late_is_ignored_and_the_plan_says_so(desk, kind, fields, wish, has_solver):
    desk.report("08:10", "W", "arrival", "Dal", track="1")
    desk.disturb("08:10:30", kind, **fields)
    desk.replan() if has_solver else desk.fall_back()
    assert ("decision_ignored", f"d cannot be followed: no plan lets {wish}") in desk.changes
    assert desk.plan["ignored"] == ["d"]


def test_a_fixed_track_that_is_blocked_for_good_gives_way(desk):
    desk.disturb("07:40", "track", train="W", station="Dal", track="2")
    desk.disturb("07:40", "blockage", "b", station="Dal", track="2")
    desk.settle()
    assert (desk.plan["status"], desk.plan["ignored"], desk.call("W", "Dal")["track"]) == (
        "optimal",
        ["d"],
        "1",
    )


def test_decisions_hold_on_the_way_to_safe_places(desk):
    desk.disturb("07:40", "track", train="W", station="Dal", track="2")
    desk.settle()
    desk.disturb("08:01", "blockage", "b", section=["Aas", "Berg"])
    desk.settle()
    assert (desk.plan["status"], desk.plan["ignored"], desk.call("W", "Dal")["track"]) == (
        "safe_place",
        [],
        "2",
    )


@pytest.mark.parametrize(
    ("kind", "fields", "reason"),
    [
        ("track", {"train": "W", "station": "Berg"}, "expected track"),
        ("track", {"train": "W", "station": "Berg", "track": "9"}, "Berg has no track '9'"),
        ("track", {"train": "W", "resources": ["Berg track 1"]}, "expected a station or a section"),
        (
            "track",
            {"train": "W", "station": "Berg", "track": "2"},
            "W cannot use track 2 of Berg; it can use 1",
        ),
        ("meet", {"first": "W", "second": "W", "station": "Berg"}, "the same train"),
        ("meet", {"first": "W", "second": "E", "station": "Dal"}, "Dal, which has one track"),
        ("hold", {"train": "W", "station": "Breg", "until": "08:00"}, "did you mean 'Berg'"),
        (
            "hold",
            {"train": "W", "station": "Berg", "until": "2026-03-14T08:00:00+01:00"},
            "more than a day after",
        ),
        ("hold", {"train": "W", "station": "Aas", "until": "09:00"}, "W ends at Aas"),
        ("priority", {"train": "W", "weight": -1}, "weight"),
        ("priority", {"train": "X", "weight": 1}, "unknown train 'X'"),
    ],
)
def test_a_decision_that_cannot_be_meant_is_refused_with_the_reason(tmp_path, kind, fields, reason):
    railway = LINE.replace("20, tracks = 2", "20, tracks = 1")
    railway = railway.replace("10, tracks = 2", '10, tracks = [{ id = "1", platform = true }, { id = "2" }]')
    with pytest.raises(RefusalError, match=reason):
        Desk(railway_area(tmp_path, railway)).disturb("07:40", kind, **fields)


def test_a_hold_where_the_train_has_left_or_no_longer_goes_is_said_to_be_ignored(tmp_path):
    desk = desk_of(tmp_path, train("E", "Aas Berg Dal Eik", "08:00"), train("W", "Eik Dal Berg Aas", "08:00"))
    desk.report("08:00", "E", "departure", "Aas")
    desk.disturb("08:01", "hold", "left", train="E", station="Aas", until="08:30")
    desk.disturb("08:01", "hold", "hold", train="E", station="Dal", until="08:30")
    desk.disturb("08:01", "track", "track", train="E", station="Dal", track="2")
    desk.disturb("08:01", "meet", "meet", first="E", second="W", station="Dal")
    desk.disturb("08:01", "short_turn", train="E", at="Berg")
    assert sorted(desk.replan()["ignored"]) == ["hold", "left", "meet", "track"]


def test_the_fallback_ignores_only_the_decision_that_was_ignored_before(desk):
    desk.disturb("07:40", "order", "older", first="E", second="W", section=["Berg", "Dal"])
    desk.disturb("07:41", "order", "newer", first="W", second="E", section=["Berg", "Dal"])
    assert desk.replan()["ignored"] == desk.fall_back()["ignored"] == ["older"]
