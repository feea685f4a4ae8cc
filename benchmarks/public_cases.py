"""Solve the public DISPLIB and Norwegian cases, and compare with the best published costs.

Usage: python -m benchmarks.public_cases DATA [--budget S] [--match TEXT] [--referee SCRIPT]

DATA holds `displib/` and `norway/`, each with its problems and a `reference.csv`. SCRIPT is an outside
judge: it gets a problem's path and a solution's, and prints the cost.
"""

import argparse
import csv
import re
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import meetpass


class Case(NamedTuple):
    path: Path
    family: str
    best: int


def cases(data: Path) -> Iterator[Case]:
    for folder, column in (("displib", "best_2025"), ("norway", "best_known")):
        with (data / folder / "reference.csv").open() as file:
            for row in csv.DictReader(file):
                words = row["name"].split("_")
                family = words[0] if folder == "displib" else f"norway {words[-1]}"
                yield Case(data / folder / f"{row['name']}.json", family, int(row[column]))


def judged_cost(referee: Path, case: Case, plan: meetpass.Plan) -> int:
    with tempfile.TemporaryDirectory() as folder:
        solution = Path(folder) / "solution.json"
        meetpass.write_plan(plan, solution)
        return int(subprocess.check_output([sys.executable, referee, case.path, solution]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--budget", type=float, default=2.0)
    parser.add_argument("--match", default="", help="a regular expression for the cases' names")
    parser.add_argument("--referee", type=Path)
    options = parser.parse_args()
    families = defaultdict(list)
    for case in cases(options.data):
        if not re.search(options.match, case.path.stem):
            continue
        result = meetpass.solve(meetpass.read_problem(case.path), budget_s=options.budget)
        if result.plan is None:
            sys.exit(f"{case.path.stem}: {result.status}")
        if options.referee and judged_cost(options.referee, case, result.plan) != result.cost:
            sys.exit(f"{case.path.stem}: the referee finds another cost")
        if result.lower_bound > case.best:
            sys.exit(f"{case.path.stem}: the bound {result.lower_bound} exceeds a known plan")
        families[case.family].append((result, case.best))
        print(f"{case.path.stem:22}{result.cost:9}{case.best:9}{result.first_plan_s:8.3f}", file=sys.stderr)
    print("| Cases | Number | At the best or below | Mean gap | Slowest first plan | Longest solve |")
    print("|---|--:|--:|--:|--:|--:|")
    for family, rows in families.items():
        if all(best for _, best in rows):
            gap = f"{statistics.mean(result.cost / best - 1 for result, best in rows):.1%}"
        else:
            gap = f"{statistics.mean(result.cost - best for result, best in rows):.0f} in cost"
        print(
            f"| {family} | {len(rows)} | {sum(result.cost <= best for result, best in rows)} | {gap} "
            f"| {max(result.first_plan_s for result, _ in rows) * 1000:.0f} ms "
            f"| {max(result.seconds for result, _ in rows):.2f} s |"
        )


if __name__ == "__main__":
    main()
