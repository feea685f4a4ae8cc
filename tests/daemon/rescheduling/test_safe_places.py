"""Where trains wait when they cannot finish, and what the plan says of it."""

from unittest.mock import patch

import pytest

from harness.desk import LINE, MEET, Desk, railway_area, seconds, timings
from meetpass.daemon.rescheduling import fallback

HEADER = "train,station,arrival,departure,class\n"
CLASSES = "classes.goods = { length_m = 600, passenger = false }\n"


def eastbound(train, minute, kind="", until="Eik"):
    """It passes the stations between."""
    end = minute + 10 * ["Aas", "Berg", "Dal", "Eik"].index(until)
    return f"{train},Aas,,8:{minute:02},{kind}\n{train},{until},{8 + end // 60}:{end % 60:02},,{kind}\n"


def blocked(folder, rows, dal="2", extra="", time="07:40", **settings):
    """The line with its last section blocked for good, and the plan for that."""
    railway = CLASSES + LINE.replace("20, tracks = 2", f"20, tracks = {dal}") + extra
    desk = Desk(railway_area(folder, railway, HEADER + rows), **settings)
    desk.replan()
    desk.disturb(time, "blockage", section=["Dal", "Eik"])
    desk.replan()
    return desk


def test_trains_go_as_far_as_they_can_and_the_plan_says_why(desk):
    desk.disturb("07:40", "blockage", section=["Berg", "Dal"])
    plan = desk.replan()
    assert (plan["status"], desk.holds) == ("safe_place", {"E": "Berg", "W": "Dal"})
    assert plan["fallback"] == {
        "cause": "blockage",
        "reason": "Berg-Dal is blocked, with no known end",
        "deadlocked": [],
        "facing": [],
        "obstructed": [],
    }
    assert (desk.times("E", "Berg"), desk.train("E")["calls"][-1]["at"]) == (("08:21", None), "Berg")
    assert [kind for kind, _ in desk.changes] == ["safe_place", "safe_place"]
    assert desk.replan("08:30")["changes"] == []
    desk.disturb("09:00", "clear")
    assert (desk.replan()["fallback"], desk.holds) == (None, {})
    assert ("resumed", "E can finish its run") in desk.changes


@pytest.mark.parametrize(
    ("dal", "places"), [("2", ["Dal", "Berg"]), ("3", ["Dal", "Dal"]), ("1", ["Berg", "Aas"])]
)
def test_each_station_keeps_a_track_free_for_a_work_train(tmp_path, dal, places):
    desk = blocked(tmp_path, eastbound("A", 0) + eastbound("B", 15), dal)
    assert [desk.holds[train].split()[0] for train in "AB"] == places


def test_a_bypass_that_the_railway_names_makes_a_place_safe(tmp_path):
    bypass = 'bypasses = [{ around = ["Dal track 1"] }]'
    assert blocked(tmp_path, eastbound("A", 0), "1", bypass).holds == {"A": "Dal"}


def test_a_named_bypass_must_stay_free(tmp_path):
    bypass = 'bypasses = [{ around = ["Dal track 1"], via = ["Berg track 1", "Berg track 2"] }]'
    desk = blocked(tmp_path, eastbound("A", 0) + eastbound("B", 15), "1", bypass)
    assert desk.holds["A"] == "Dal"
    assert desk.holds["B"].startswith("Aas")


def test_a_passenger_train_waits_at_a_platform_though_it_was_to_pass_on_another_track(tmp_path):
    desk = blocked(tmp_path, eastbound("A", 0), "[{ id = 1 }, { id = 2, platform = true }]")
    assert desk.train("A")["hold"] == {"at": "Dal", "track": "2", "halted": False}


@pytest.mark.parametrize(
    ("dal", "hold"),
    [
        ("[{ id = 1, length_m = 400 }, { id = 2, length_m = 700 }]", ("Dal", "2")),
        ("[{ id = 1, may_wait = false }, { id = 2 }]", ("Dal", "2")),
        ("[{ id = 1, length_m = 400 }, { id = 2, length_m = 400 }]", ("Berg", "1")),
    ],
)
def test_a_train_waits_only_where_it_fits_and_may(tmp_path, dal, hold):
    desk = blocked(tmp_path, eastbound("G", 0, "goods"), dal)
    assert (desk.train("G")["hold"]["at"], desk.train("G")["hold"]["track"]) == hold


def test_a_train_that_the_blockage_does_not_touch_runs_on_time_past_one_that_waits(tmp_path):
    desk = blocked(tmp_path, eastbound("A", 0) + eastbound("B", 15, until="Dal"))
    assert (desk.holds, desk.times("B", "Dal")[0], desk.plan["cost"]) == ({"A": "Dal"}, "08:35", 0)


def test_a_train_with_no_safe_place_ahead_is_halted(tmp_path):
    desk = blocked(tmp_path, eastbound("A", 0), "1", time="08:15")
    assert (desk.holds, desk.changes) == (
        {"A": "Berg-Dal/1 halted"},
        [("halted", "A is halted in Berg-Dal/1")],
    )


def test_halted_trains_that_face_each_other_are_flagged(tmp_path):
    desk = Desk(railway_area(tmp_path))
    desk.replan()
    desk.disturb("08:15", "blockage", station="Berg")
    assert (desk.replan()["fallback"]["facing"], desk.plan["fallback"]["deadlocked"]) == ([["W", "E"]], [])
    assert desk.holds == {"E": "Aas-Berg/1 halted", "W": "Berg-Dal/1 halted"}


def test_a_train_whose_bypass_a_halted_one_stands_on_is_flagged(tmp_path):
    desk = Desk(railway_area(tmp_path, LINE, HEADER + eastbound("A", 0) + eastbound("B", 11)))
    desk.report("08:20", "A", "arrival", "Dal", track="1")
    desk.report("08:31", "B", "arrival", "Dal", track="2")
    desk.disturb("08:31", "delay", train="A", seconds=60)
    desk.report("08:31", "A", "arrival", "Dal", track="1")
    desk.disturb("08:31", "blockage", "b", section=["Dal", "Eik"])
    (obstructed,) = desk.replan()["fallback"]["obstructed"]
    assert sorted(desk.holds.values()) == ["Dal", "Dal halted"]
    assert desk.holds[obstructed] == "Dal"


def test_without_the_worker_trains_keep_to_the_last_plan(desk):
    trains = desk.plan["trains"]
    plan = desk.fall_back("08:05")
    assert (plan["status"], plan["method"], timings(plan["trains"])) == ("safe_place", "safe_places", trains)
    assert (plan["fallback"]["cause"], plan["fallback"]["reason"]) == ("error", "it died")


def test_without_the_worker_or_any_plan_trains_go_to_the_nearest_safe_place(tmp_path):
    desk = Desk(railway_area(tmp_path), reports={"missing": "await"})
    desk.report("08:00", "W", "departure", "Eik")
    desk.fall_back()
    assert desk.holds == {"W": "Dal", "E": "Aas outside"}


@pytest.mark.parametrize("has_plan", [True, False])
def test_if_the_program_fails_every_train_is_halted_where_it_is(tmp_path, has_plan):
    desk = Desk(railway_area(tmp_path))
    if has_plan:
        desk.replan()
    desk.report("08:00", "W", "departure", "Eik")
    with patch.object(fallback, "find_safe_places", side_effect=RuntimeError):
        assert desk.fall_back()["method"] == "halt"
    assert desk.holds == {"W": "Dal-Eik/1 halted", "E": "Aas outside"}
    assert desk.replan()["fallback"] is None


def test_trains_that_get_through_before_a_blockage_begins_are_not_held(desk):
    desk.disturb("07:40", "blockage", section=["Dal", "Eik"], from_="08:20")
    desk.replan()
    assert desk.holds == {"E": "Dal"}


def test_runs_that_are_held_at_their_origin_for_days_do_not_pile_up(tmp_path):
    desk = Desk(railway_area(tmp_path, LINE, MEET))
    desk.disturb("07:30", "blockage", station="Aas")
    desk.disturb("07:30", "blockage", "other", station="Eik")
    sizes = [len(desk.replan(seconds("07:30") + half_days * 43_200)["trains"]) for half_days in range(16)]
    assert max(sizes) == max(sizes[:7]) <= 6


def test_a_held_train_gets_later_for_as_long_as_it_waits(desk):
    desk.disturb("07:40", "blockage", section=["Berg", "Dal"])
    assert [train["delay_s"] for train in desk.replan()["trains"]] == [0, 0]
    assert [train["delay_s"] for train in desk.replan("09:00")["trains"]] == [49 * 60, 38 * 60]


def test_cancelling_a_train_that_is_bound_to_deadlock_and_reporting_it_gone_frees_the_other(tmp_path):
    desk = Desk(railway_area(tmp_path))
    desk.report("08:11", "W", "departure", "Dal")
    desk.report("08:12", "E", "departure", "Berg")
    assert desk.replan()["fallback"]["deadlocked"] == [["W", "E"]]
    desk.disturb("08:20", "cancel", train="W")
    assert desk.replan()["fallback"]["deadlocked"] == [["W", "E"]]
    desk.report("08:30", "W", "arrival", "Berg")
    assert desk.replan()["fallback"] is None
