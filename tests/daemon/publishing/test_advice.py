"""What a plan announces and when, and what follows from accepting or refusing it."""

import pytest

from harness.desk import EVERY_CHANGE, MEET, Desk, railway_area, stamp
from harness.linked_trains import DOUBLE, desk_of, train
from meetpass.daemon.rescheduling.replanner import Replanner

MOVED = "E now meets W at Dal, not at Berg"
AHEAD = "F now goes before E on Dal-Eik"


def advice(desk):
    return [(each["text"], each["tentative"]) for each in desk.plan["advice"]]


def answer(desk, verdict, kind="meet_moved"):
    desk.send("disturbance", next(each for each in desk.plan["advice"] if each["kind"] == kind)[verdict])
    desk.settle()


def goes_first(desk):
    return min("EW", key=lambda train: desk.call(train, "Berg" if train == "E" else "Dal")["departure"])


@pytest.fixture
def desk(tmp_path):
    desk = Desk(railway_area(tmp_path), announce_s=900)
    desk.replan()
    return desk


@pytest.fixture
def advised(desk):
    """W is 20 minutes late at Dal, so E is to go on from Berg at 08:22."""
    desk.disturb("08:10:30", "delay", train="W", until="08:31")
    desk.settle()
    assert (MOVED, False) in advice(desk)
    return desk


def test_a_change_far_ahead_is_tentative_and_is_announced_once_when_it_nears(desk):
    desk.disturb("07:31", "delay", train="W", until="08:20")
    desk.settle()
    assert ((MOVED, True) in advice(desk), ("meet_moved", MOVED) in desk.changes) == (True, False)
    desk.replanner = Replanner(desk.area, desk.settings)  # as after a restart
    desk.settle("08:13")
    moved = next(each for each in desk.announced if each["kind"] == "meet_moved")
    assert (moved["text"], moved["decide_by"], moved["at"]) == (MOVED, stamp("08:22"), "Berg-Dal")
    desk.settle("08:14")
    assert ((MOVED, False) in advice(desk), desk.changes) == (True, [])
    desk.settle("08:23")
    assert MOVED not in dict(advice(desk))


def test_changes_are_ranked_by_when_they_must_be_decided(tmp_path):
    later = "".join(f"2{row}\n".replace("08:", "10:") for row in MEET.splitlines()[1:])
    desk = Desk(railway_area(tmp_path, timetable=MEET + later), **EVERY_CHANGE)
    desk.replan()
    desk.disturb("07:31", "delay", "a", train="2W", until="10:20")
    desk.disturb("07:31", "delay", "b", train="W", until="08:20")
    desk.replan()
    for listed in (desk.announced, desk.plan["advice"]):
        times = [each["decide_by"] for each in listed]
        assert times == sorted(times)
        assert [each["trains"][0] for each in listed if each["kind"] == "meet_moved"] == ["E", "2E"]


def test_an_order_that_was_not_kept_is_told_as_a_fact_and_is_no_advice(advised):
    advised.disturb("08:12", "clear")
    advised.report("08:12", "W", "departure", "Dal")
    advised.settle()
    assert ("went_first", "W has gone before E on Berg-Dal") in advised.changes
    assert [each for each in advised.plan["advice"] if each["kind"] == "meet_moved"] == []


def test_accepted_advice_holds_even_if_the_other_way_becomes_far_better(advised):
    answer(advised, "accept")
    assert MOVED not in dict(advice(advised))
    advised.disturb("08:11", "delay", "e", train="E", until="09:30")
    advised.settle()
    assert goes_first(advised) == "E"


def test_refused_advice_is_not_proposed_again_while_little_changes(advised):
    answer(advised, "refuse")
    advised.report("08:10", "W", "arrival", "Dal")
    for time in ("08:12", "08:21", "08:25", "08:30"):
        advised.settle(time)
        assert (goes_first(advised), advice(advised), advised.plan["cost"]) == ("W", [], 1200 + 1170)


@pytest.mark.parametrize("is_estimate", [False, True])
def test_a_refusal_lapses_when_things_change(advised, is_estimate):
    answer(advised, "refuse")
    if is_estimate:
        advised.disturb("08:15", "estimate", "e", train="W", at="Dal", departure=stamp("08:35"))
        advised.settle()
        assert goes_first(advised) == "W"  # that is only four minutes more
        advised.disturb("08:16", "estimate", "e", train="W", at="Dal", departure=stamp("08:37"))
    else:
        advised.disturb("08:16", "delay", train="W", until="08:32")
    advised.settle()
    assert (MOVED, False) in advice(advised)
    assert (
        "decision_lapsed",
        "the decision on W and E has lapsed, as things have changed",
    ) in advised.changes


def test_a_refusal_can_be_cleared(advised):
    name = advised.plan["advice"][0]["id"]
    answer(advised, "refuse")
    advised.disturb("08:11", "clear", name)
    advised.settle()
    assert (MOVED, False) in advice(advised)


def test_a_refused_track_is_waited_for(desk):
    track = desk.call("W", "Dal")["track"]
    desk.disturb("08:02", "blockage", station="Dal", track=track, until="08:14")
    desk.settle()
    assert desk.call("W", "Dal")["track"] != track
    answer(desk, "refuse", "track_changed")
    assert (desk.call("W", "Dal")["track"], desk.times("W", "Dal")[0]) == (track, "08:14")


def test_a_hold_is_announced_if_the_line_is_free_and_lifted_if_it_would_cost_time(tmp_path):
    desk = Desk(railway_area(tmp_path), "08:00", commit_s=0)
    desk.replan()
    desk.disturb("08:00", "order", "o", first="W", second="E", section=["Berg", "Dal"])
    desk.disturb("08:10:30", "delay", train="W", until="08:24")
    desk.settle("08:18")
    assert ("hold", "E is held at Berg until 08:34, for W") in desk.changes
    desk.disturb("08:19", "delay", train="W", until="08:25")
    desk.settle()
    assert desk.changes == []
    desk.disturb("08:20", "clear", "o")
    desk.settle()
    assert ("hold_lifted", "E is no longer held at Berg") in desk.changes


def test_a_short_wait_that_the_signals_enforce_is_not_announced(desk):
    desk.disturb("08:10:30", "delay", train="W", until="08:14")
    desk.settle("08:21")
    assert (desk.changes, desk.times("E", "Berg")[1]) == ([], "08:24:30")


def test_a_refusal_outlasts_a_long_wait_for_another_train_and_a_repeated_message(desk):
    """E could be at Dal at 08:32, but has to wait 20 minutes for W at Berg."""
    desk.disturb("08:10:30", "delay", train="W", until="08:31")
    desk.disturb("08:10:30", "order", "o", first="W", second="E", section=["Berg", "Dal"])
    desk.disturb("08:11", "track", "refusal", train="E", station="Dal", track="2", by=stamp("08:37"))
    desk.settle()
    desk.disturb("08:12", "slowdown", "far", station="Eik", factor=1, until="09:30")
    desk.disturb("08:13", "track", "refusal", train="E", station="Dal", track="2", by=stamp("08:37"))
    desk.disturb("08:14", "slowdown", "far", station="Eik", factor=1, until="09:30")
    for time in ("08:14", "08:30", "08:40", "08:45"):
        assert desk.replan(time)["ignored"] == []


def test_a_refused_overtaking_does_not_happen_on_any_section(tmp_path):
    desk = desk_of(tmp_path, train("E", "Aas Berg Dal Eik", "08:00"), train("F", "Aas Berg Dal Eik", "08:15"))
    desk.replan()
    desk.disturb("07:55", "delay", train="E", until="08:40")
    desk.settle()
    refusal = next(each for each in desk.plan["advice"] if each["kind"] == "order_changed")["refuse"]
    assert refusal["section"] == ["Aas", "Berg", "Dal", "Eik"]
    answer(desk, "refuse", "order_changed")
    assert (desk.times("F", "Aas")[1], advice(desk)) == ("08:50", [])


def test_an_order_that_depends_on_a_stop_is_announced_once_the_train_has_left_it(tmp_path):
    """E stands at Dal until 09:10. F leaves Berg at 08:26, and passes Dal at 08:36 without a stop."""
    passing = train("F", "Aas Berg Dal Eik", "08:15").replace("8:36,8:37", "8:36,8:36")
    desk = desk_of(tmp_path, train("E", "Aas Berg Dal Eik", "08:00"), passing)
    desk.replan()
    desk.disturb("08:21:30", "delay", train="E", until="09:10")
    for time in ("08:22", "08:25:30"):
        desk.settle(time)
        assert (AHEAD, True) in advice(desk)
    desk.settle("08:26:30")
    assert ("order_changed", AHEAD) in desk.changes


def test_an_order_that_depends_on_a_stop_until_its_time_is_announced_three_minutes_before(tmp_path):
    """F stops at Dal, and is to leave at 08:37."""
    desk = desk_of(tmp_path, train("E", "Aas Berg Dal Eik", "08:00"), train("F", "Aas Berg Dal Eik", "08:15"))
    desk.replan()
    desk.disturb("08:21:30", "delay", train="E", until="09:10")
    for time in ("08:22", "08:33:59"):
        desk.settle(time)
        assert (AHEAD, True) in advice(desk)
    desk.settle("08:34")
    assert ("order_changed", AHEAD) in desk.changes


def test_a_hold_is_not_called_lifted_when_the_train_has_left_in_spite_of_it(tmp_path):
    desk = Desk(railway_area(tmp_path), "08:00", commit_s=0)
    desk.replan()
    desk.disturb("08:00", "order", "o", first="W", second="E", section=["Berg", "Dal"])
    desk.disturb("08:10:30", "delay", train="W", until="08:24")
    desk.settle("08:18")
    assert ("hold", "E is held at Berg until 08:34, for W") in desk.changes
    desk.report("08:22", "E", "departure", "Berg")
    desk.settle()
    assert [kind for kind, _ in desk.changes if kind in ("went_first", "hold_lifted")] == ["went_first"]


def test_to_keep_a_train_at_its_origin_for_another_is_decided_by_its_own_departure(tmp_path):
    """Aas has one track. E, due out at 08:00, is not to take it before F has left at 08:15."""
    railway = DOUBLE.replace("km = 0, tracks = 2", "km = 0, tracks = 1")
    trains = (train("E", "Aas Berg", "08:00"), train("F", "Aas Berg", "08:15"))
    desk = desk_of(tmp_path, *trains, railway=railway, now="07:40")
    desk.replan()
    desk.disturb("07:40", "priority", "p", train="F", weight=100)
    desk.disturb("07:40", "slowdown", section=["Aas", "Berg"], factor=2)
    desk.settle()
    (ahead,) = (each for each in desk.plan["advice"] if each["kind"] == "order_changed")
    assert (ahead["text"], ahead["decide_by"]) == ("F now goes before E on Aas-Berg", stamp("08:00"))
    desk.settle("07:57")
    assert ("order_changed", ahead["text"]) in desk.changes
