"""Seeded days on each example in SUMO, by `meetpass simulate`: how near does the daemon come to hindsight?

Usage: python -m benchmarks.closed_loop [--examples valley ...] [--days 30] [--also coarse ...] [--weighted]

Every class gets the weight 1, so that the daemon minimises the delay that is measured. With `--weighted`, the
classes keep their weights, and the weighted delay is measured.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean, quantiles

from meetpass.app.examples import Example
from meetpass.app.simulation.variants import BASELINES, FIRST_COME, HINDSIGHT, TIMETABLE, Variant

MORNING = ("--from", "06:00", "--hours", "4")
SAME_WITHIN_S = 30
"""SUMO steps in whole seconds, so two runs of the same orders can differ by a few."""

HEADINGS = (
    "Railway",
    "Dispatching",
    "Knock-on, min",
    "10th to 90th percentile",
    "Of the way",
    "Days no worse",
    "Days as hindsight",
    "Punctual",
    "Unplanned stops",
    "Forecast error",
)


def copy_of(example: Example, scratch: str, *, is_weighted: bool = False) -> Path:
    folder = shutil.copytree(example.folder, Path(scratch) / example)
    if not is_weighted:
        railway = folder / "railway.toml"
        railway.write_text(re.sub(r"(?m)^weight = \d+", "", railway.read_text()))
    return folder


def simulated(example: Example, arguments: argparse.Namespace) -> dict:
    with tempfile.TemporaryDirectory() as name:
        folder = copy_of(example, name, is_weighted=arguments.weighted)
        command = [sys.executable, "-m", "meetpass", "simulate", folder / "area.toml", "--json", *MORNING]
        command += [f"--{key}={getattr(arguments, key)}" for key in ("days", "seed", "budget")]
        command += [f"--also={variant}" for variant in arguments.also]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def print_rows(example: Example, report: dict) -> None:
    results = report["dispatching"]
    daily = {name: own["daily_weighted_knock_on_s"] for name, own in results.items()}
    rule, best = min(daily[FIRST_COME], daily[TIMETABLE], key=sum), daily[HINDSIGHT]
    for name, own in results.items():
        days, errors_s = daily[name], own["forecast_error_s"]
        low, *_, high = quantiles(days, n=10, method="inclusive")
        compared = (
            f"{(sum(rule) - sum(days)) / (sum(rule) - sum(best)):.0%}",
            *(
                sum(a <= b + SAME_WITHIN_S for a, b in zip(days, other, strict=True))
                for other in (rule, best)
            ),
        )
        cells = (
            f"{example}, {report['trains']} trains",
            name,
            f"{fmean(days) / 60:.1f}",
            f"{low / 60:.0f} to {high / 60:.0f}",
            *(("",) * 3 if name in BASELINES else compared),
            f"{own['punctuality']:.0%}",
            own["unplanned_stops"],
            f"{errors_s['mean']:.0f} s" if errors_s else "",
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", nargs="+", type=Example, default=list(Example))
    parser.add_argument("--also", nargs="*", type=Variant, default=[Variant.COARSE])
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--budget", type=float, default=0.25)
    parser.add_argument("--weighted", action="store_true")
    parser.add_argument("--out", type=Path, help="a folder for each example's figures as JSON")
    arguments, faults = parser.parse_args(), {}
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
    print("|", " | ".join(HEADINGS), "|\n|---|---|" + "--:|" * (len(HEADINGS) - 2))
    for example in arguments.examples:
        print_rows(example, report := simulated(example, arguments))
        if arguments.out:
            (arguments.out / f"{example}.json").write_text(json.dumps(report))
        for name, own in report["dispatching"].items():
            counts = {key: own[key] for key in ("deadlocks", "refused_routes", "plans_set_aside") if own[key]}
            faults |= {f"{example}, {name}": counts} if counts else {}
    print("Deadlocks, refused routes and plans set aside:", faults or "none")


if __name__ == "__main__":
    main()
