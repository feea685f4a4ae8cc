"""Both timetabling planners on generated cases. Usage: python -m benchmarks.timetabling"""

import argparse
from collections.abc import Iterator

from benchmarks.generators.corridor import corridor
from benchmarks.generators.network import network
from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.loading import load
from meetpass.planning.timetabling.corridor import Corridor
from meetpass.planning.timetabling.network import NetworkCase
from meetpass.planning.timetabling.planners import plan_paths, plan_timetable


def cases(seeds: int) -> Iterator[tuple[str, Corridor | NetworkCase]]:
    for seed in range(1, seeds + 1):
        for settled in (0.8, 0.0):
            yield (
                f"corridor, seed {seed}, {settled:.0%} settled",
                Corridor.model_validate(corridor(seed, settled)),
            )
        for wait_min in (30, 45):
            yield (
                f"network, seed {seed}, waits of {wait_min} min",
                NetworkCase.model_validate(network(seed, 96, wait_min)),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    load()
    print("| Case | Rejected | Profit | Lagrangian bound | Bound | Gap | Seconds |\n|---|" + 6 * "--:|")
    for name, case in cases(options.seeds):
        budget = Budget(options.budget)
        plan = plan_timetable(case, budget) if isinstance(case, Corridor) else plan_paths(case, budget)
        result = plan.result
        figures = (len(plan.rejections), result.objective, plan.lagrangian_bound, result.bound)
        print(
            f"| {name} | {' | '.join(f'{n:,}' for n in figures)} | {result.gap:.2%} | {result.seconds:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
