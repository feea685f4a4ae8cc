"""The time of a search step, and of a warm repair, on the example and on ten copies of it in a chain.

Usage: python -m benchmarks.scaling [--delays N]

At 07:30, two trains in each valley are delayed. Then one more is every minute, by 1 to 10 minutes. The areas
take turns, so that both meet the same noise.
"""

import argparse
import gc
import random
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from timeit import timeit
from typing import Any
from unittest.mock import patch

from benchmarks.warm_starts import moving_soon
from harness.corridors import chain_of_valleys
from harness.desk import Desk, seconds
from meetpass import Problem
from meetpass.daemon.messages.json_text import PlanEncoder
from meetpass.daemon.solver_messages import SolveAnswer, SolveRequest
from meetpass.solvers.annealing.chain import AnnealingChain
from meetpass.solvers.annealing.tuning import USUAL
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.flat.kernel import ints
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.schedule import in_order
from meetpass.solvers.portfolio import Portfolio
from meetpass.solvers.search import Search
from meetpass.solvers.search.timing import time_moves
from meetpass.solvers.search.workspace import Workspace

BUDGET_S = 0.5
STEPS, BATCH = 5000, 500
"""Batches are long, or the time to call the kernel would blur the comparison."""


class Area:
    def __init__(self, valleys: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            area = chain_of_valleys(Path(folder), valleys)
        self.desk = Desk(area, "07:30", budget_s=BUDGET_S, split_above=1_000_000)
        self.valleys, self.rng, self.times_s = valleys, random.Random(0), defaultdict[str, list[float]](list)
        self.encoder = PlanEncoder()
        self.desk.replan(allowance_s=10)
        for number in range(2 * valleys):
            self.delay(seconds("07:30"), f"early {number}")
        self.desk.settle()

    def delay(self, now_s: int, name: str) -> None:
        train = self.rng.choice(moving_soon(self.desk, now_s))
        self.desk.disturb(now_s, "delay", id=name, train=train, seconds=self.rng.randint(60, 600))

    def measure(self, minute: int) -> None:
        desk, now_s, made = self.desk, seconds("07:30") + 60 * minute, []

        def record(problem: Problem, **options: Any) -> Portfolio:
            made.append((problem, options))
            return Portfolio(problem, **options)

        def timed(request: SolveRequest) -> Iterator[SolveAnswer]:
            began, answers = time.perf_counter(), desk.replanner.replan(request._replace(allowance_s=10))
            first = next(answers)
            self.encoder.encode(first[0])
            self.times_s["daemon"].append(time.perf_counter() - began)
            yield from (first, *answers)

        self.delay(now_s, str(minute))
        with patch("meetpass.daemon.rescheduling.first_plan.Portfolio", record):
            desk.resolve(timed, now_s)
        if desk.failure:
            sys.exit(f"no plan: {desk.failure}")
        self.problem, options = made[-1]
        self.times_s["repair"].append(repair_s(self.problem, options))
        self.times_s["step"].append(step_s(self.problem, options))
        for name, time_s in alternatives_s(self.problem, options).items():
            self.times_s[name].append(time_s)

    def row(self) -> str:
        def in_ms(times_s: list[float]) -> str:
            return f"{statistics.median(times_s) * 1e3:.0f} ms, {max(times_s) * 1e3:.0f} ms"

        trains = self.problem.trains
        in_us = (statistics.median(self.times_s[name]) * 1e6 for name in ("step", "pass", "trial", "path"))
        return (
            f"| {self.valleys} | {len(trains)} | {sum(len(train.operations) for train in trains)} "
            f"{''.join(f'| {time_us:.0f} µs ' for time_us in in_us)}"
            f"| {in_ms(self.times_s['repair'])} | {in_ms(self.times_s['daemon'])} |"
        )


def repair_s(problem: Problem, options: dict[str, Any]) -> float:
    """From the problem and the last plan to a new plan."""
    began = time.perf_counter()
    portfolio = Portfolio(problem, **options)
    portfolio.find_first(float("inf"))
    portfolio.plan()
    return time.perf_counter() - began


def step_s(problem: Problem, options: dict[str, Any]) -> float:
    """The mean over one whole cooling."""
    search = Search(arrays := arrays_of(problem), options["hint"](arrays.net))
    search.find_first(float("inf"))
    chain = AnnealingChain(arrays, search.best, ints(len(problem.trains), NONE), seed=0)
    began = time.perf_counter()
    list(chain.cool(search.best, USUAL, ((BATCH, done / STEPS) for done in range(0, STEPS, BATCH))))
    return (time.perf_counter() - began) / STEPS


def alternatives_s(problem: Problem, options: dict[str, Any]) -> dict[str, float]:
    """What a step would pay to use the first plan's timing or path search, or the exact methods' timing."""
    search = Search(arrays := arrays_of(problem), options["hint"](arrays.net))
    search.find_first(float("inf"))
    work, relaxation, trains = Workspace(arrays), Relaxation(arrays, search.best), range(len(problem.trains))
    work.adopt(search.best)
    moves = in_order(arrays.net, search.best)
    return {
        "pass": timeit(lambda: time_moves(arrays.net, moves, work.spare), number=20) / 20,
        "trial": timeit(relaxation.try_out, number=20) / 20,
        "path": timeit(lambda: [work.reroute(train) for train in trains], number=1) / len(trains),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--delays", type=int, default=30)
    options = parser.parse_args()
    areas = [Area(1), Area(10)]
    gc.disable()  # the daemon's worker too collects only between re-solves
    for minute in range(1, options.delays + 1):
        for area in areas:
            area.measure(minute)
        gc.collect(0)
    print(
        "| Valleys | Trains | Operations | Step | Timing pass | Trial | Whole path "
        "| Repair: median, longest | Whole re-solve: median, longest |"
    )
    print("|--:" * 9 + "|")
    for area in areas:
        print(area.row())


if __name__ == "__main__":
    main()
