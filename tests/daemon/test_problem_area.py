"""A DISPLIB area publishes the whole solution from time 0, and that must be valid too."""

import json
import random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from harness.corridors import bottlenecks
from harness.desk import Desk
from meetpass import Event, Operation, Plan, Problem, Train, Use, check, read_problem
from meetpass.daemon.areas import ProblemArea
from tests.brute_force import optimum, small_problem


def solution(plan):
    return Plan(tuple(Event(e["time"], e["train"], e["operation"]) for e in plan["events"]), plan["cost"])


def report(desk, event):
    desk.send("position", {"time": event.time_s, "train": str(event.train), "operation": event.operation})


def follow_with_garbled_reports(problem, seed, missing, replans):
    """The trains do as the first plan says, but a third of their reports are lost and others are late."""
    rng, desk = random.Random(seed), Desk(ProblemArea(problem), 0, reports={"missing": missing}, commit_s=0)
    events = solution(desk.replan()).events
    kept = [
        (index + rng.choice([0, 0, 0, 5]), event) for index, event in enumerate(events) if rng.random() < 0.67
    ]
    for _, event in sorted(kept):
        report(desk, event)
        if rng.random() < replans / len(kept):
            yield desk.replan()
    assert {event for _, event in kept} <= set(solution(desk.replan()).events)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(["assume", "await"]))
def test_garbled_reports_always_leave_a_plan_for_every_train(seed, missing):
    problem = small_problem(seed)
    assume(optimum(problem) is not None)
    plans = follow_with_garbled_reports(problem, seed, missing, replans=99)
    assert {len(plan["trains"]) for plan in plans} == {len(problem.trains)}


@pytest.mark.parametrize("name", ["nor2_1", "smi_headway_5", "wab_small_13", "swi_1"])
def test_the_events_stay_a_valid_solution_while_trains_follow_the_plans(data, name):
    problem, rng = read_problem(data / "displib" / f"{name}.json"), random.Random(1)
    desk, made = Desk(ProblemArea(problem), 0), set()
    plan = solution(desk.replan())
    for number in range(25):
        ahead = [event for event in plan.events if event not in made][: len(plan.events) // 24]
        made.update(ahead)
        for event in ahead:
            if event is ahead[-1] or rng.random() < 0.7:
                report(desk, event)
        if number % 3 == 0 and ahead:
            desk.disturb(desk.now_s, "delay", id=str(number), train=ahead[-1].train, seconds=400)
        plan = solution(desk.replan())
        assert check(problem, plan) is None


def test_one_late_report_among_assumed_moves_leaves_a_valid_solution(data):
    problem = read_problem(data / "displib" / "nor2_1.json")
    for index in range(100, 1000, 90):
        desk = Desk(ProblemArea(problem), 0)
        event = solution(desk.replan()).events[index]
        report(desk, late := event._replace(time_s=event.time_s + 600))
        plan = solution(desk.replan())
        assert late in plan.events
        assert check(problem, plan) is None


def test_nobody_takes_a_blocked_resource(data):
    problem = read_problem(data / "displib" / "nor1_critical_5.json")
    desk = Desk(ProblemArea(problem), 0)
    event = solution(desk.replan()).events[60]
    ((resource, _),) = problem.trains[event.train].operations[event.operation].uses
    desk.disturb(1, "blockage", resources=[resource], from_=event.time_s - 10, until=event.time_s + 900)
    plan = solution(desk.replan())
    starts = [
        e.time_s for e in plan.events if (resource, 0) in problem.trains[e.train].operations[e.operation].uses
    ]
    assert not [start for start in starts if event.time_s - 10 <= start < event.time_s + 900]
    assert check(problem, plan) is None


def crossing(name, duration_s=10, **first):
    return Train(name, (Operation(duration_s, (1,), (Use("r"),), **first), Operation()))


def test_unreported_moves_in_the_second_of_a_report_keep_their_order():
    def train(name, *resources):
        steps = (Operation(0, (n + 2,), (Use(r),), earliest_s=10) for n, r in enumerate(resources))
        return Train(name, (Operation(0, (1,), latest_s=0), *steps, Operation(earliest_s=50)))

    problem = Problem((train("0", "a", "b", "c"), train("1", "b", "d")))
    desk = Desk(ProblemArea(problem), 0)
    before = solution(desk.replan())
    report(desk, [event for event in before.events if event.time_s == 10][-1])
    assert solution(desk.replan()) == before


def test_an_order_holds_for_a_train_that_has_not_started():
    desk = Desk(ProblemArea(Problem((crossing("0", earliest_s=100), crossing("1", earliest_s=5)))), 0)
    desk.disturb(1, "order", first="0", second="1", resources=["r"])
    assert solution(desk.replan()).events == ((100, 0, 0), (110, 0, 1), (110, 1, 0), (120, 1, 1))


def test_a_train_may_start_before_a_blockage_of_its_first_resource():
    desk = Desk(ProblemArea(Problem((crossing("0", earliest_s=100),))), 0)
    desk.disturb(1, "blockage", resources=["r"], from_=5000, until=5060)
    assert solution(desk.replan()).events[0].time_s == 100


def test_two_trains_that_must_start_on_one_resource_get_a_valid_plan_or_one_is_held():
    problem = Problem((crossing("0", latest_s=0), crossing("1", 0, latest_s=0)))
    desk = Desk(ProblemArea(problem), 0)
    assert [check(problem, solution(desk.replan(now))) for now in (0, 5)] == [None, None]
    desk = Desk(ProblemArea(Problem((crossing("0", latest_s=0), crossing("1", latest_s=0)))), 0)
    assert desk.replan()["fallback"]["cause"] == "infeasible"
    assert any(train["hold"] for train in desk.plan["trains"])


@pytest.mark.parametrize("name", ["wab_small_13", "wab_large_1", "smi_close_5", "smi_headway_9"])
def test_real_trains_wait_for_a_blocked_resource_and_then_make_a_valid_solution(data, referee, name):
    path = data / "displib" / f"{name}.json"
    problem = read_problem(path)
    desk, blocked = Desk(ProblemArea(problem), 0), bottlenecks(problem)[0]
    desk.replan()
    desk.disturb(1, "blockage", resources=[blocked])
    plan = desk.replan()
    assert (plan["status"], plan["fallback"]["deadlocked"]) == ("safe_place", [])
    events = solution(plan).events
    for event in events:
        uses = problem.trains[event.train].operations[event.operation].uses
        assert (
            event.time_s <= 1 or blocked not in dict(uses) or blocked in held_at_start(problem, event.train)
        )
        report(desk, event)
    desk.disturb(desk.now_s + 600, "clear")
    plan = desk.replan()
    assert set(events) < set(solution(plan).events)
    assert referee(json.loads(path.read_text()), plan["events"]) == plan["cost"]


def held_at_start(problem, train):
    return {use.resource for op in problem.trains[train].operations if op.latest_s == 0 for use in op.uses}


def test_a_change_of_route_names_what_differs():
    ways = (Operation(1, (3,), (Use("points"), Use(name)), earliest_s=50) for name in ("left", "right"))
    desk = Desk(
        ProblemArea(Problem((Train("0", (Operation(0, (1, 2), latest_s=0), *ways, Operation())),))), 0
    )
    desk.replan()
    desk.disturb(1, "blockage", resources=["left"])
    desk.replan()
    assert desk.changes == [("track_changed", "0 now runs via right, not left")]
