"""Time to proof of warm and cold re-solves, on streams of delays over a rolling horizon.

Usage: python -m benchmarks.warm_starts DATA [--delays N] [--method M] [--match TEXT] [--budget S]

Every 2 minutes a stream delays a train by 1 to 10 minutes, or, each fourth time, clears the last delay. The
daemon's own re-solve turns it into problems: one after each message, and one every 30 s in between. Each is
proved twice: warm, from what the last one left, and cold. A problem that free running proves is left out.
"""

import argparse
import random
import re
import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from harness.desk import Desk, example_area, seconds
from meetpass import Event, Problem, read_problem
from meetpass.daemon.areas import Area, ProblemArea
from meetpass.solvers.flat.network import pack
from meetpass.solvers.loading import load
from meetpass.solvers.portfolio import Portfolio

EVERY_S, TICKS = 30, 4
CASES = (
    *("nor1_critical_3", "nor1_critical_9", "smi_headway_3", "smi_close_7"),
    *("trackA1_linear", "stationB7_linear", "stationA1_stairs", "stationA1_steps"),
)


class Snapshot(NamedTuple):
    problem: Problem
    hint: Sequence[Event]
    has_news: bool


class Timing(NamedTuple):
    seconds: float
    portfolio: Portfolio

    @property
    def is_proved(self) -> bool:
        return self.portfolio.cost <= self.portfolio.lower_bound


class Pair(NamedTuple):
    warm: Timing
    cold: Timing
    has_news: bool


def stream(area: Area, start_s: int, delays: int) -> Iterator[Snapshot]:
    rng, desk, made = random.Random(0), Desk(area, start_s, budget_s=2, commit_s=0), []

    def record(problem: Problem, **options: Any) -> Portfolio:
        made.append((problem, options["hint"](pack(problem, {}))))
        return Portfolio(problem, **options)

    for tick in range(delays * TICKS + 1):
        now_s, (number, since) = start_s + tick * EVERY_S, divmod(tick, TICKS)
        if number and not since and number % 4 == 0:
            desk.disturb(now_s, "clear", id=str(number - 1))
        elif number and not since:
            train = rng.choice(moving_soon(desk, now_s))
            desk.disturb(now_s, "delay", id=str(number), train=train, seconds=rng.randint(60, 600))
        with patch("meetpass.daemon.rescheduling.first_plan.Portfolio", record):
            desk.settle(now_s)
        yield Snapshot(*made[-1], has_news=not since)


def moving_soon(desk: Desk, now_s: int) -> list[str]:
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


def compare(snapshots: Sequence[Snapshot], method: str, budget_s: float) -> Iterator[Pair]:
    warm_start = None
    for problem, hint, has_news in snapshots:
        warm = prove(problem, budget_s, method=method, hint=hint, warm_start=warm_start)
        cold = prove(problem, budget_s, method=method)
        if (
            warm.portfolio.lower_bound > cold.portfolio.cost
            or cold.portfolio.lower_bound > warm.portfolio.cost
        ):
            sys.exit("a bound exceeds a plan")
        if warm_start and warm.portfolio.cost > warm.portfolio.free_cost:
            yield Pair(warm, cold, has_news)
        warm_start = warm.portfolio.warm_start()


def areas(data: Path) -> Iterator[tuple[str, Area, int]]:
    yield "example", example_area(), seconds("07:00")
    for name in CASES:
        problem = read_problem(next(data.glob(f"*/{name}.json")))
        yield name, ProblemArea(problem), min(train.operations[1].earliest_s for train in problem.trains)


def row(name: str, pairs: Sequence[Pair]) -> str:
    def ratio(pairs: Sequence[Pair]) -> str:
        return (
            f"{statistics.median(cold.seconds / warm.seconds for warm, cold, _ in pairs):.1f}"
            if pairs
            else ""
        )

    warm_ms = 1000 * statistics.median(pair.warm.seconds for pair in pairs)
    cold_ms = 1000 * statistics.median(pair.cold.seconds for pair in pairs)
    unproved = sum(not timing.is_proved for pair in pairs for timing in pair[:2])
    after_news = ratio([pair for pair in pairs if pair.has_news])
    cells = (name, len(pairs), f"{warm_ms:.1f} ms", f"{cold_ms:.1f} ms", ratio(pairs), after_news, unproved)
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--delays", type=int, default=20)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--match", default="", help="a regular expression for the streams' names")
    parser.add_argument("--budget", type=float, default=10.0)
    options = parser.parse_args()
    load(options.method)
    everything: list[Pair] = []
    print("| Stream | Re-solves | Warm | Cold | Ratio | Ratio just after a message | Unproved |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, area, start_s in areas(options.data):
        if re.search(options.match, name):
            pairs = list(compare(list(stream(area, start_s, options.delays)), options.method, options.budget))
            everything += pairs
            print(row(name, pairs), flush=True)
    print(row("All", everything))


if __name__ == "__main__":
    main()
