"""On random railways, a plan that is kept alive in groups is what a rebuild of the whole gives."""

import random
from contextlib import suppress

import pytest

from harness import judge
from harness.corridors import long_line
from harness.desk import Desk, seconds
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.rescheduling.replanner import Replanner
from meetpass.daemon.solver_messages import SolveRequest
from tests.random_links import decide_at_random, linked_area
from tests.random_railways import disturb_at_random, random_area, seeds

EXACT = {"change_price_s": 0, "min_gain": 0, "commit_s": 0, "replan_s": 1, "budget_s": 0.3}
AREAS = {
    "plain": lambda rng, folder: random_area(rng, folder, detailed=rng.random() < 0.5),
    "linked": lambda rng, folder: linked_area(rng, folder, *(rng.random() < 0.4 for _ in range(3))),
    "long": lambda rng, folder: long_line(rng, folder, range(2, 8), stations=40, trains=12),
}


def settle(desk):
    """However busy the machine is, there is time for a first plan."""
    desk.resolve(lambda request: desk.replanner.replan(request._replace(allowance_s=60)))


def rebuilt(desk, operating_plan, **settings):
    """The plan of a solver that starts with nothing but a stored plan, and solves the area whole."""
    whole = Desk(desk.area, desk.now_s, **settings)
    whole.state, whole.operating_plan = desk.state, operating_plan
    settle(whole)
    return whole.plan


def report_some(rng, desk):
    """Report moves that are due, most of them as planned."""
    for train in desk.plan["trains"]:
        due = [
            (seconds(call[event]), event, call)
            for call in train["calls"]
            for event in ("arrival", "departure")
            if call[event] and f"{event}_basis" not in call and seconds(call[event]) <= desk.now_s
        ]
        for time_s, event, call in due if rng.random() < 0.8 else ():
            time_s = min(desk.now_s, time_s + rng.choice([0, 0, 0, 0, 0, 7, 90]))
            track = {"track": call["track"]} if call["track"] and rng.random() < 0.3 else {}
            desk.report(time_s, train["id"], event, call["at"], **track)


def pasts(plan):
    return {
        train["id"]: (
            train.get("silent"),
            [
                (call["at"], call[event], call[f"{event}_basis"])
                for call in train["calls"]
                for event in ("arrival", "departure")
                if f"{event}_basis" in call
            ],
        )
        for train in plan["trains"]
    }


@pytest.mark.parametrize("kind", AREAS)
@pytest.mark.parametrize("seed", seeds(6))
def test_a_plan_in_groups_has_the_trains_the_past_and_the_cost_of_a_rebuild(tmp_path, seed, kind):
    rng = random.Random(seed)
    area = AREAS[kind](rng, tmp_path)
    formed = [name for service in area.services.values() for name in service.forms]
    has_joins = len(set(formed)) < len(
        formed
    )  # the judge knows a joined unit only by the train that it forms
    settings = EXACT | {
        "horizon_s": rng.choice([4 * 3600 if has_joins else 900, 4 * 3600]),
        "reports": {"missing": rng.choice(["assume", "await"])},
    }
    desk = Desk(area, "07:25" if kind == "long" else "07:55", split_above=0, **settings)
    for _ in range(12):
        for _ in range(rng.choice([0, 0, 1, 2])):
            with suppress(RefusalError):
                rng.choice([decide_at_random, disturb_at_random, disturb_at_random])(rng, desk)
        if rng.random() < 0.1:
            desk.replanner = Replanner(area, desk.settings)
        if rng.random() < 0.05:
            desk.fall_back()
        if rng.random() < 0.2:  # a plan that is never published
            next(
                desk.replanner.replan(
                    SolveRequest(desk.state.situation(desk.now_s), desk.operating_plan, None, 60)
                )
            )
        whole = rebuilt(desk, desk.operating_plan, **settings)
        settle(desk)
        plan, journeys = desk.plan, judge.planned_stays(desk.plan)
        assert judge.unit_faults(area, plan, journeys) == []
        assert judge.conflicts_with_units(area, plan, journeys, desk.now_s) == []
        assert pasts(plan) == pasts(whole)
        assert bool(plan["fallback"]) == bool(whole["fallback"])
        assert sorted(plan["cancelled"], key=str) == sorted(whole["cancelled"], key=str)
        if not plan["fallback"] and set(plan["ignored"]) == set(whole["ignored"]):
            assert max(plan["lower_bound"], whole["lower_bound"]) <= min(plan["cost"], whole["cost"])
        desk.now_s += rng.choice([1, 60, 200, 600])
        report_some(rng, desk)
