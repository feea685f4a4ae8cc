"""Time to proof of warm and cold re-solves, on streams of delays over a rolling horizon.

Usage: python -m benchmarks.warm_starts DATA [--delays N] [--method M] [--match TEXT] [--budget S]

Each stream delays a train that is under way by 1 to 10 minutes, every 2 minutes, and clears one delay in
four. The daemon's own re-solve turns it into problems. Each is then proved twice: warm, from the last plan
and the last proof's conflicts and points, and cold. A problem that free running proves is left out.
"""

import argparse
import random
import re
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from meetpass import Problem, read_problem
from meetpass.daemon.areas import Area, ProblemArea
from meetpass.solvers.portfolio import Portfolio, load
from tests.desk import Desk, example_area, seconds

EVERY_S = 120
CASES = (
    "nor1_critical_3",
    "nor1_critical_9",
    "smi_headway_3",
    "smi_close_7",
    "trackA1_linear",
    "stationB7_linear",
    "stationA1_stairs",
    "stationA1_steps",
)


class Timing(NamedTuple):
    seconds: float
    portfolio: Portfolio

    @property
    def is_proved(self) -> bool:
        return self.portfolio.cost <= self.portfolio.lower_bound


def stream(area: Area, start_s: int, delays: int) -> Iterator[tuple[Problem, Any]]:
    """The problems that the daemon makes, each with its last plan's routes and orders. The first has none."""
    rng, desk, made = random.Random(0), Desk(area, start_s, budget_s=2, commit_s=0), []

    def record(problem: Problem, **options: Any) -> Portfolio:
        made.append((problem, options["hint"]))
        return Portfolio(problem, **options)

    for number in range(delays + 1):
        now_s = start_s + number * EVERY_S
        if number % 4 == 0 and number:
            desk.disturb(now_s, "clear", id=str(number - 1))
        elif number:
            desk.disturb(
                now_s,
                "delay",
                id=str(number),
                train=rng.choice(under_way(desk, now_s)),
                seconds=rng.randint(60, 600),
            )
        with patch("meetpass.daemon.replanner.Portfolio", record):
            desk.settle(now_s)
        yield made[-1]


def under_way(desk: Desk, now_s: int) -> list[str]:
    """The trains with a move in the next half hour, or failing that, all."""

    def times_s(train: dict[str, Any]) -> Iterator[int]:
        return (seconds(call["departure"]) for call in train["calls"] if call["departure"] is not None)

    soon = [train["id"] for train in desk.plan["trains"] if any(0 < t - now_s < 1800 for t in times_s(train))]
    return soon or desk.trains


def prove(problem: Problem, budget_s: float, **options: Any) -> Timing:
    began = time.perf_counter()
    portfolio = Portfolio(problem, **options)
    portfolio.find_first(began + budget_s)
    portfolio.improve(began + budget_s)
    return Timing(time.perf_counter() - began, portfolio)


def compare(problems: list[tuple[Problem, Any]], method: str, budget_s: float) -> list[tuple[Timing, Timing]]:
    pairs, experience = [], None
    for problem, hint in problems:
        warm = prove(problem, budget_s, method=method, hint=hint, experience=experience)
        cold = prove(problem, budget_s, method=method)
        if warm.is_proved and cold.is_proved and warm.portfolio.cost != cold.portfolio.cost:
            sys.exit("a warm and a cold solve prove different optima")
        if experience and warm.portfolio.cost > Portfolio(problem).lower_bound:
            pairs.append((warm, cold))
        experience = warm.portfolio.experience()
    return pairs


def areas(data: Path) -> Iterator[tuple[str, Area, int]]:
    yield "example", example_area(), seconds("07:00")
    for name in CASES:
        problem = read_problem(next(data.glob(f"*/{name}.json")))
        entries_s = [train.operations[1].earliest_s for train in problem.trains]
        yield name, ProblemArea(problem), min(entries_s)


def row(name: str, pairs: list[tuple[Timing, Timing]]) -> str:
    warm_ms, cold_ms = (
        1000 * statistics.median(timing.seconds for timing in side) for side in zip(*pairs, strict=True)
    )
    ratio = statistics.median(cold.seconds / warm.seconds for warm, cold in pairs)
    unproved = " and ".join(
        str(sum(not timing.is_proved for timing in side)) for side in zip(*pairs, strict=True)
    )
    return f"| {name} | {len(pairs)} | {warm_ms:.1f} ms | {cold_ms:.1f} ms | {ratio:.1f} | {unproved} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--delays", type=int, default=20)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--match", default="", help="a regular expression for the streams' names")
    parser.add_argument("--budget", type=float, default=10.0)
    options = parser.parse_args()
    load(options.method)
    everything = []
    print("| Stream | Re-solves | Warm | Cold | Median ratio | Unproved |\n|---|--:|--:|--:|--:|--:|")
    for name, area, start_s in areas(options.data):
        if re.search(options.match, name):
            pairs = compare(list(stream(area, start_s, options.delays)), options.method, options.budget)
            everything += pairs
            print(row(name, pairs), flush=True)
    print(row("All", everything))


if __name__ == "__main__":
    main()
