"""Time to proof on the public cases, against their published optima and against plain models of them.

Usage: python -m benchmarks.proofs DATA [--match TEXT] [--budget S] [--method M] [--backend B]
                                        [--baseline "PYTHON SCRIPT"] [--baseline-budget S]

Each solve is a process of its own, `meetpass solve --json`, and its time is the one that it prints. The
baseline is called with `highs` or `cpsat`, a case and its budget, and prints `cost`, `lower_bound` and
`seconds`.
"""

import argparse
import json
import shlex
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.cases import Case, cases, solved


class Run(NamedTuple):
    seconds: float | None  # to proof
    baseline_s: float | None  # to proof, by the faster model


def printed(*command: object) -> Any:
    return json.loads(subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=False).stdout)


def run(case: Case, options: argparse.Namespace) -> Run:
    result = solved(case, budget=options.budget, method=options.method, backend=options.backend)
    baseline_s = None
    if options.baseline and case.is_norwegian and case.bound == case.best:
        command = shlex.split(options.baseline)
        theirs = [
            printed(*command, model, case.path, options.baseline_budget) for model in ("highs", "cpsat")
        ]
        baseline_s = min(
            (own["seconds"] for own in theirs if own["cost"] == own["lower_bound"]), default=None
        )
    figures = f"{result['lower_bound']:8}{result['cost']:8}{case.best:8}{result['seconds']:9.3f}"
    print(f"{case.name:20}{figures} {result['method']:7}{baseline_s or ''}", file=sys.stderr, flush=True)
    return Run(result["seconds"] if result["status"] == "optimal" else None, baseline_s)


def row(family: str, runs: Sequence[Run]) -> str:
    times_s = [seconds for seconds, _ in runs if seconds]
    ratios = [baseline_s / seconds for seconds, baseline_s in runs if seconds and baseline_s]
    cells = [family, len(runs), len(times_s), "", "", "", ""]
    if times_s:
        cells[3:5] = f"{1000 * statistics.median(times_s):.0f} ms", f"{max(times_s):.1f} s"
    if ratios:
        cells[5:] = (
            sum(bool(baseline_s) for _, baseline_s in runs),
            f"{statistics.geometric_mean(ratios):.1f}",
        )
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--match", default="_linear|_stairs|_steps|smi|critical", help="a regular expression")
    parser.add_argument("--budget", type=float, default=60.0)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--baseline")
    parser.add_argument("--baseline-budget", type=float, default=10.0)
    options = parser.parse_args()
    families = defaultdict(list)
    for case in cases(options.data, options.match):
        words = case.name.split("_")
        families[words[-1] if case.is_norwegian else "_".join(words[:-1])].append(run(case, options))
    print("| Cases | Number | Proved | Median | Longest | Proved by the baseline | Times faster |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for family, runs in families.items():
        print(row(family, runs))


if __name__ == "__main__":
    main()
