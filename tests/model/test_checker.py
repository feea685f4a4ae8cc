import pytest

from meetpass import Cost, Event, Operation, Plan, Problem, Train, Use, check, read_plan, read_problem


def crossing(release_s=0, **middle):
    """Trains A and B each cross one bridge, in 5 s."""
    operations = (
        Operation(0, (1,)),
        Operation(5, (2,), (Use("bridge", release_s),), name="the bridge", **middle),
        Operation(),
    )
    return Problem(
        (Train("A", operations), Train("B", operations)), (Cost(1, 2, threshold_s=5, per_second=2, step=1),)
    )


def plan(*events, cost=11):
    return Plan(tuple(Event(*event) for event in events), cost)


START = ((0, 0, 0), (0, 1, 0))
IN_TURN = (*START, (0, 0, 1), (5, 0, 2), (5, 1, 1), (10, 1, 2))


def test_a_train_may_enter_in_the_second_that_another_leaves():
    assert check(crossing(), plan(*IN_TURN)) is None


@pytest.mark.parametrize(
    ("problem", "events", "rule", "trains", "place"),
    [
        (crossing(), (*START, (0, 0, 1), (5, 1, 1), (5, 0, 2)), "conflict", ("B", "A"), "bridge"),
        (crossing(release_s=1), IN_TURN, "release_time", ("B", "A"), "bridge"),
        (crossing(earliest_s=1), IN_TURN, "start_window", ("A",), "the bridge"),
        (crossing(latest_s=4), IN_TURN, "start_window", ("B",), "the bridge"),
        (crossing(), (*START, (0, 0, 1), (4, 0, 2)), "min_duration", ("A",), "operation 2"),
        (crossing(max_duration_s=6), (*START, (0, 0, 1), (7, 0, 2)), "max_duration", ("A",), "operation 2"),
        (crossing(), (*START, (0, 0, 2)), "route", ("A",), "operation 2"),
        (crossing(), ((0, 0, 1),), "route", ("A",), "the bridge"),
        (crossing(), ((3, 0, 0), (2, 1, 0)), "event_order", ("B",), "operation 0"),
        (crossing(), IN_TURN[:-1], "unfinished", ("B",), "the bridge"),
        (crossing(), (), "unfinished", ("A",), ""),
        (crossing(), ((0, -1, 0),), "unknown", ("-1",), ""),
        (crossing(), ((0, 0, 3),), "unknown", ("A",), ""),
    ],
)
def test_a_violation_names_the_rule_the_trains_and_the_place(problem, events, rule, trains, place):
    violation = check(problem, plan(*events))
    assert (violation.rule, violation.trains, violation.place) == (rule, trains, place)
    assert all(train in str(violation) for train in trains)


def test_a_wrong_cost_is_a_violation():
    assert (
        str(check(crossing(), plan(*IN_TURN, cost=10)))
        == "cost: the plan states a cost of 10, but its events cost 11"
    )


def test_a_long_release_outlasts_a_later_short_one_by_the_same_train():
    twice = (Operation(0, (1,), (Use("r", 9),)), Operation(0, (2,), (Use("r", 0),)), Operation())
    problem = Problem((Train("A", twice), Train("B", twice)))
    assert check(problem, plan((0, 0, 0), (0, 0, 1), (1, 0, 2), (8, 1, 0))).rule == "release_time"


def test_an_exit_keeps_its_resources_for_ever():
    parked = (Operation(uses=(Use("r"),)),)
    assert (
        check(Problem((Train("A", parked), Train("B", parked))), plan((0, 0, 0), (99, 1, 0))).rule
        == "conflict"
    )


def test_the_official_solutions_pass(data):
    solutions = sorted((data / "displib-small").glob("solution_*.json"))
    assert len(solutions) == 7
    for solution in solutions:
        (problem,) = data.glob(f"displib*/{solution.name.removeprefix('solution_')}")
        assert check(read_problem(problem), read_plan(solution)) is None
