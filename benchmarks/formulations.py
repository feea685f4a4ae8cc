"""Time to proof of each formulation alone, the thesis's time-indexed model among them.

Usage: python -m benchmarks.formulations DATA [--match TEXT] [--budget S] [--grid S] [--span S] [--backend B]

The time-indexed model is the packing program started from a full grid: an interval every `--grid` seconds,
for `--span` seconds after each start's earliest. It is refined like any other, so that its result is exact
too. Only cases with fixed routes can be given that grid.
"""

import argparse
import re
import time
from collections import defaultdict
from itertools import combinations, pairwise
from pathlib import Path

from meetpass import read_problem, solve
from meetpass.solvers.exact import Ddd, Relaxation
from meetpass.solvers.exact.logic import TRUE
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.milp import backend_named
from meetpass.solvers.stopping import StoppingCriterion


def start_from_grid(ddd: Ddd, grid_s: int, span_s: int) -> None:
    relaxation = ddd.relaxation
    net, shape, conflicts = relaxation.net, relaxation.shape, relaxation.conflicts

    def grid(op: int) -> range:
        return range(shape.floor_s[op], shape.floor_s[op] + span_s + 1, grid_s)

    def separate(first: int, second: int, lag_s: int, order: int = TRUE) -> None:
        for time_s in grid(first):
            reached = [later_s for later_s in grid(second)[1:] if later_s <= time_s + lag_s]
            if reached:
                premises = [ddd.points.literal(first, time_s), order]
                relaxation.logic.imply(premises, ddd.points.literal(second, reached[-1]))

    for first, end in pairwise(net.op_from):
        for op in range(first + 1, end - 1):
            separate(op, op + 1, net.min_s[op])
    for node in relaxation.priced_certain_nodes():
        for time_s in grid(node):
            ddd.charges.cover(node, time_s)
    users = defaultdict(list)
    for use, resource in enumerate(net.resource):
        users[resource].append(conflicts.hold(use))
    for one, other in (pair for holds in users.values() for pair in combinations(holds, 2)):
        if (
            one.train != other.train
            and abs(shape.floor_s[one.ops[0]] - shape.floor_s[other.ops[0]]) <= span_s
        ):
            for row in conflicts.add(one, other).rows:
                rows = conflicts.rows
                separate(rows.leave[row] + 1, rows.enter[row], rows.lag_s[row], rows.literal[row])


def on_grid(path: Path, options: argparse.Namespace) -> tuple[float, float | None]:
    problem, began = read_problem(path), time.perf_counter()
    incumbent = Incumbent(0, Ddd.name)
    ddd = Ddd(Relaxation(arrays_of(problem)), incumbent, backend_named(options.backend))
    start_from_grid(ddd, options.grid, options.span)
    ddd.run(StoppingCriterion(began + options.budget))
    return time.perf_counter() - began, incumbent.cost if incumbent.is_settled else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--match", default="orig(A1|A5|B1)_", help="a regular expression for the cases' names"
    )
    parser.add_argument("--budget", type=float, default=30.0)
    parser.add_argument("--grid", type=int, default=60)
    parser.add_argument("--span", type=int, default=900)
    parser.add_argument("--backend", default="highs")
    options = parser.parse_args()
    print("| Case | DDD, MaxSAT | DDD, packing | Big-M | Time-indexed |\n|---|--:|--:|--:|--:|")
    for path in sorted((options.data / "norway").glob("*.json")):
        if not re.search(options.match, path.stem):
            continue
        runs = []
        for method, backend in (("ddd", "auto"), ("ddd", options.backend), ("bigm", options.backend)):
            result = solve(read_problem(path), budget_s=options.budget, method=method, backend=backend)
            runs.append((result.seconds, result.cost if result.status == "optimal" else None))
        runs.append(on_grid(path, options))
        if len({cost for _, cost in runs} - {None}) > 1:
            raise SystemExit(f"{path.stem}: the optima differ: {runs}")
        cells = ("no proof" if cost is None else f"{1000 * seconds:.0f} ms" for seconds, cost in runs)
        print(f"| {path.stem} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
