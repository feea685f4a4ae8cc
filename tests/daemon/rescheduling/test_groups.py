"""A plan in groups, on a double line where trains run ten minutes from station to station."""

import pytest

from harness.desk import Desk, railway_area, seconds
from harness.linked_trains import LOOP, desk_of, stations_of, train
from meetpass.daemon.requests.supposing import supposed
from meetpass.daemon.rescheduling import scope_solve
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.replanner import Replanner
from meetpass.daemon.solver_messages import TIMEOUT, SolveRequest
from tests.daemon.rescheduling import test_yard_closure as yard

EAST, WEST = "Aas Berg Dal Eik", "Eik Dal Berg Aas"
# A section is one block, so B can follow A by 10 minutes at the least. The others are hours away.
TRAINS = [
    train("A", EAST, "08:00"),
    train("B", EAST, "08:15"),
    train("C", EAST, "10:00"),
    train("W", WEST, "11:00"),
]


@pytest.fixture
def solved(monkeypatch):
    """The trains of each solve."""
    found, start_solve = [], scope_solve.ScopeSolve.__init__

    def record(solve, estimator, start, *others):
        found.append("".join(run.key.train for run in start.traffic.runs))
        start_solve(solve, estimator, start, *others)

    monkeypatch.setattr(scope_solve.ScopeSolve, "__init__", record)
    return found


@pytest.fixture
def desk(tmp_path, solved):
    desk = desk_of(tmp_path, *TRAINS, now="07:59", split_above=1)
    desk.settle()
    solved.clear()
    return desk


def groups(desk):
    return sorted(name.split()[1] for name in desk.operating_plan if name)


def test_trains_that_do_not_meet_have_a_group_each_and_a_small_area_has_none(desk, tmp_path):
    small = desk_of(tmp_path, *TRAINS, now="07:59", split_above=4)
    assert (small.replan()["trains"], groups(small)) == (desk.plan["trains"], [])
    assert groups(desk) == ["A", "B", "C", "W"]


def test_a_report_that_agrees_with_the_plan_is_published_with_no_solve(desk, solved):
    before = desk.operating_plan
    desk.report("08:00", "A", "departure", "Aas")
    desk.settle()
    assert (solved, desk.plan["applied"], desk.call("A", "Aas")["departure_basis"]) == ([], 1, "reported")
    assert [name for name, text in desk.operating_plan.items() if text != before[name]] == [""]


def test_a_delay_that_hinders_nobody_solves_one_train_and_is_proved(desk, solved):
    desk.disturb("07:59", "delay", train="A", until="08:03")
    desk.settle()
    assert (solved, desk.times("A", "Aas")[1], desk.plan["status"]) == (["A"], "08:03", "optimal")


def test_a_scope_grows_to_the_train_that_is_held_up_and_parts_when_it_no_longer_is(desk, solved):
    desk.disturb("07:59", "delay", train="A", until="08:07")
    desk.settle()
    assert (set(solved), desk.times("B", "Aas")[1], groups(desk)) == ({"A", "AB"}, "08:17", ["A", "C", "W"])
    assert desk.train("B")["waits"][0]["train"] == "A"
    assert desk.plan["cost"] == desk.plan["lower_bound"] > 0
    desk.disturb("07:59:30", "clear")
    desk.settle()
    assert (desk.plan["cost"], groups(desk)) == (0, ["A", "B", "C", "W"])


def test_a_train_that_falls_behind_another_without_touching_it_is_a_change_of_order(desk):
    desk.disturb("07:59", "delay", train="A", until="08:40")
    desk.settle()
    assert ("order_changed", ["B", "A"]) in [(own["kind"], own["trains"]) for own in desk.plan["advice"]]
    assert desk.train("B")["delay_s"] == 0


def test_the_changes_of_a_plan_that_was_not_published_come_with_the_next(desk):
    desk.disturb("07:59", "delay", train="A", until="08:40")
    lost = list(desk.replanner.replan(SolveRequest(desk.state.situation(desk.now_s), desk.operating_plan)))
    desk.settle()
    assert desk.announced == [change for each in lost for change in each.plan["changes"]] != []


def test_a_new_solver_goes_on_from_the_stored_groups(desk):
    desk.disturb("07:59", "delay", train="A", until="08:07")
    desk.settle()
    trains, stored = desk.plan["trains"], desk.operating_plan
    desk.replanner = Replanner(desk.area, desk.settings)
    desk.settle()
    assert (desk.plan["trains"], desk.operating_plan, desk.changes) == (trains, stored, [])


def test_a_what_if_solves_what_it_touches_and_leaves_nothing_to_the_next(desk, solved):
    spare = Replanner(desk.area, desk.settings)

    def late_trains(name):
        delay = {"kind": "delay", "train": name, "late_s": 240}
        situation = supposed(desk.state, desk.now_s, [delay])
        (answer,) = spare.replan(SolveRequest(situation, desk.operating_plan, is_hypothetical=True))
        return [own["id"] for own in answer.plan["trains"] if own["delay_s"]]

    assert [late_trains(name) for name in "ACW"] == [["A"], ["C"], ["W"]]
    assert solved == ["ABCW", "AC", "CW"]


def test_safe_places_stand_while_a_train_elsewhere_is_solved_and_end_with_the_blockage(tmp_path, solved):
    trains = train("A", "Aas Berg", "08:00"), train("B", "Dal Eik", "08:00"), train("C", "Eik Dal", "09:00")
    desk = desk_of(tmp_path, *trains, now="07:59", split_above=1)
    desk.settle()
    desk.disturb("07:59", "blockage", "closed", section=["Aas", "Berg"])
    desk.settle()
    solved.clear()
    desk.disturb("07:59", "delay", train="C", until="09:05")
    desk.settle()
    assert (solved, list(desk.holds), desk.plan["fallback"]["cause"]) == (["C"], ["A"], "blockage")
    desk.disturb("07:59:30", "clear", "closed")
    desk.settle()
    assert (desk.holds, desk.plan["fallback"], desk.plan["status"]) == ({}, None, "optimal")


def test_while_a_yard_is_closed_the_area_is_solved_whole(tmp_path):
    timetable = "train,station,arrival,departure,class\n" + yard.train("G", 8, 30) + yard.train("P", 11, 0)
    desk = Desk(railway_area(tmp_path, yard.RAILWAY, timetable), split_above=1)
    desk.settle()
    desk.disturb("08:05", "yard_closure", station="Yard", until="09:30")
    desk.settle()
    assert (groups(desk), desk.plan["yard"]["affected"]) == ([], ["G"])
    desk.disturb("08:06", "clear")
    desk.settle("08:07")
    assert (desk.plan["cost"], desk.times("G", "Yard")[0]) == (0, "09:00")


@pytest.mark.parametrize("fields", [{"kind": "breakdown"}, {"kind": "cancel", "stays": True}])
def test_a_train_that_was_sent_round_one_in_its_way_goes_back_when_that_is_cleared(tmp_path, fields):
    railway = LOOP.replace('"Dal", km = 20, tracks = 2', '"Dal", km = 20, tracks = 1')
    trains = train("A", EAST, "07:50"), train("B", EAST, "09:00", label="free")
    desk = desk_of(tmp_path, *trains, railway=railway, now="07:49", split_above=1)
    desk.settle()
    desk.disturb("08:11:30", train="A", **fields)
    desk.settle()
    assert stations_of(desk, "B") == "Aas Berg Foss Eik"
    desk.disturb("08:13", "clear")
    desk.settle()
    assert (stations_of(desk, "B"), desk.train("B")["delay_s"]) == (EAST, 0)


def test_safe_places_end_though_a_held_train_was_taken_out_of_the_timetable(tmp_path):
    desk = desk_of(tmp_path, *TRAINS, now="07:59", split_above=1)
    desk.disturb("07:59", "blockage", section=["Berg", "Dal"])
    desk.settle()
    edited = desk_of(tmp_path, *TRAINS[1:], now="07:59", split_above=1)
    edited.operating_plan = desk.operating_plan
    edited.disturb("07:59", "blockage", section=["Berg", "Dal"])
    edited.settle()
    edited.disturb("08:00", "clear")
    edited.settle()
    assert ("A" in desk.holds, edited.plan["fallback"], edited.holds) == (True, None, {})


@pytest.mark.parametrize("split_above", [1, 100])
def test_a_new_solver_does_not_announce_a_safe_place_again(tmp_path, split_above):
    trains = train("A", EAST, "08:00", forms="W"), train("W", WEST, "08:45")
    desk = desk_of(tmp_path, *trains, now="08:05", split_above=split_above)
    desk.disturb("08:05", "breakdown", train="A")
    desk.settle()
    assert ("safe_place", "W waits at its origin") in desk.changes
    desk.replanner = Replanner(desk.area, desk.settings)
    desk.settle()
    assert desk.changes == []


def test_after_a_fault_in_mid_solve_the_next_plan_is_made_from_the_published_one(desk, monkeypatch):
    desk.disturb("07:59", "delay", train="A", until="08:07")
    with monkeypatch.context() as patch:
        patch.setattr("meetpass.daemon.rescheduling.groups.live_plan.split", None)
        with pytest.raises(TypeError):
            desk.settle()
    desk.settle()
    assert (desk.trains, desk.times("B", "Aas")[1]) == (["A", "B", "C", "W"], "08:17")


def test_a_review_that_finds_no_plan_leaves_the_plan_and_the_other_work_as_they_are(desk, monkeypatch):
    desk.disturb("07:59", "delay", train="C", until="10:05")
    desk.settle()

    def fail(*_):
        raise NoPlanError(*TIMEOUT)

    monkeypatch.setattr(scope_solve.ScopeSolve, "__init__", fail)
    desk.settle("08:00:30")
    assert (desk.failure, desk.call("A", "Aas")["departure_basis"]) == (None, "assumed")


def test_trains_enter_and_leave_as_time_passes_until_the_area_is_small_again(tmp_path):
    desk = desk_of(tmp_path, *TRAINS, now="07:59", split_above=1, horizon_s=5400)
    seen = []
    for now in ("07:59", "08:31", "08:40", "09:31", "10:40"):
        desk.settle(now)
        desk.settle()
        seen.append(("".join(desk.trains), len(desk.operating_plan) > 1))
    assert seen == [("AB", True), ("ABC", True), ("BC", True), ("CW", True), ("W", False)]


def test_entries_keep_up_with_the_time_however_fast_reports_come(desk):
    def under_load(request):
        return desk.replanner.replan(request, interrupted=lambda: True)

    desk.resolve(under_load, seconds("08:01"))
    assert "departure_basis" not in desk.call("A", "Aas")
    desk.resolve(under_load)
    assert desk.call("A", "Aas")["departure_basis"] == "assumed"


def test_a_late_train_takes_a_free_track_before_the_train_on_its_own_is_solved(tmp_path, solved):
    desk = desk_of(tmp_path, train("A", EAST, "08:00"), train("W", WEST, "08:08"), now="07:50", split_above=1)
    desk.settle()
    assert desk.call("A", "Berg")["track"] == desk.call("W", "Berg")["track"]
    desk.disturb("07:50", "delay", train="A", until="08:19")
    solved.clear()
    desk.replan()
    assert desk.times("A", "Berg") == desk.times("W", "Berg") == ("08:29", "08:30")
    assert desk.call("A", "Berg")["track"] != desk.call("W", "Berg")["track"]
    assert "AW" not in solved
