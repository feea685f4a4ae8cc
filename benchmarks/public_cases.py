"""Solve the public cases at several budgets and seeds, and add a line for each run to a CSV file.

Usage: python -m benchmarks.public_cases DATA REFEREE RUNS [--budgets S ...] [--seeds N ...] [--match TEXT]
                                                           [--keep FOLDER]

REFEREE is an outside judge: a script that gets a problem's path and a solution's, and prints the cost. Runs
that RUNS has already are left out, so an interrupted benchmark goes on. `benchmarks.quality` sums them up.
"""

import argparse
import csv
import shutil
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import NamedTuple

from benchmarks.cases import Case, cases, solved
from meetpass import read_plan


class Run(NamedTuple):
    name: str
    budget_s: float
    seed: int
    target: int
    best: int
    cost: int
    first_plan_s: float
    seconds: float
    megabytes: int


def read_runs(path: Path) -> list[Run]:
    with path.open(newline="") as file:
        return [
            Run(*(kind(row[field]) for field, kind in Run.__annotations__.items()))
            for row in csv.DictReader(file)
        ]


def write_runs(runs: list[Run], path: Path) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([Run._fields, *runs])


def judged_run(case: Case, budget_s: float, seed: int, referee: Path, keep: Path | None) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        solution = Path(folder) / case.path.name
        result = solved(case, budget=budget_s, seed=seed, out=solution)
        if int(subprocess.check_output([sys.executable, referee, case.path, solution])) != result["cost"]:
            sys.exit(f"{case.name}: the referee finds another cost")
        if keep and result["cost"] < record(case, keep):
            keep.mkdir(exist_ok=True)
            shutil.copy(solution, keep)
    figures = (result[field] for field in ("cost", "first_plan_s", "seconds", "megabytes"))
    return Run(case.name, budget_s, seed, case.target, case.best, *figures)


def record(case: Case, keep: Path) -> int:
    kept = keep / case.path.name
    return min(case.best, read_plan(kept).cost) if kept.exists() else case.best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "referee", "runs"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--budgets", type=float, nargs="+", default=[1.0, 10.0, 60.0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--match", default="displib/", help="a regular expression for FOLDER/NAME")
    parser.add_argument("--keep", type=Path, help="a folder for solutions that beat the best known")
    options = parser.parse_args()
    runs = read_runs(options.runs) if options.runs.exists() else []
    done = {(run.name, run.budget_s, run.seed) for run in runs}
    for budget_s, seed, case in product(options.budgets, options.seeds, cases(options.data, options.match)):
        if (case.name, budget_s, seed) not in done:
            runs.append(judged_run(case, budget_s, seed, options.referee, options.keep))
            write_runs(runs, options.runs)
            print(*runs[-1], file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
