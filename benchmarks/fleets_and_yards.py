"""The fleet and yard planners on generated cases. Usage: python -m benchmarks.fleets_and_yards [KIND]..."""

import statistics
import sys

from benchmarks.generators.binckhorst import binckhorst
from benchmarks.generators.marzaglia import marzaglia
from benchmarks.generators.suburbs import suburbs
from meetpass.planning.budget import Budget
from meetpass.planning.capacity.planner import plan_capacity
from meetpass.planning.capacity.terminal import Terminal
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.planner import load, plan_fleet
from meetpass.planning.shunting.planner import plan_shunting
from meetpass.planning.shunting.yard import Shunting, Yard

BUDGET_S = 60
SHUNTING_SEEDS = 20


def fleet() -> None:
    load()
    print("| Seed | Overnight | Status | Units | Bound | Seconds |\n|---|---|---|--:|--:|--:|")
    for seed, is_restricted in ((1, False), (1, True), (2, False), (2, True)):
        case = Fleet.model_validate(suburbs(seed, is_restricted))
        status, units, bound, seconds = plan_fleet(case, Budget(BUDGET_S)).result
        print(f"| {seed} | {case.overnight} | {status} | {units} | {bound} | {seconds:.0f} |", flush=True)


def first_plan(yard: Yard) -> Shunting:
    budget = Budget(BUDGET_S, lambda *_: budget.stop())
    return plan_shunting(yard, budget)


def shunting() -> None:
    print("| Arrivals | Solved | Without a move | Median, s | Slowest, s |\n|---|" + 4 * "--:|")
    for arrivals in (20, 30, 40):
        yards = (Yard.model_validate(binckhorst(seed, arrivals)) for seed in range(1, SHUNTING_SEEDS + 1))
        solved = [result for yard in yards if (result := first_plan(yard).result).objective is not None]
        times_s, unmoved = [result.seconds for result in solved], sum(not r.objective for r in solved)
        spread = f"{statistics.median(times_s):.1f} | {max(times_s):.1f}"
        print(f"| {arrivals} | {len(solved)} of {SHUNTING_SEEDS} | {unmoved} | {spread} |", flush=True)


def capacity() -> None:
    print("| Seed | Scenario | Status | Served | Bound | Seconds |\n|---|---|---|--:|--:|--:|")
    for seed in (1, 2):
        case = marzaglia(seed)
        case["scenarios"].append(
            {"id": "no cap on stackers", "resources": {"stackers": {"max_utilisation": 1}}}
        )
        for found in plan_capacity(Terminal.model_validate(case), Budget(BUDGET_S)):
            status, served, bound, seconds = found.result
            print(
                f"| {seed} | {found.scenario} | {status} | {served} | {bound} | {seconds:.1f} |", flush=True
            )


if __name__ == "__main__":
    for run in (fleet, shunting, capacity):
        if run.__name__ in sys.argv[1:] or not sys.argv[1:]:
            run()
