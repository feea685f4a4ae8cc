"""Time to find safe places, from the trains' positions to the checked places and the moves there.

Usage: python -m benchmarks.safe_places [--cases N] [--data DATA]

Each case has a full plan, and then a blockage with no end. The clock covers the precedences, the candidate
places, building and solving the program, and the check. It is read once in the worker's way, and once in the
standby's. DATA holds `displib/`: in its `wab` and `smi` problems, resources with no way round are blocked.
"""

import argparse
import gc
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from harness.corridors import bottlenecks, long_line
from harness.desk import Desk
from meetpass import read_problem
from meetpass.daemon.areas import ProblemArea
from meetpass.daemon.rescheduling import fallback, first_plan, safe_places

BLOCKAGES_PER_PROBLEM = 3


class Sample(NamedTuple):
    ms: float
    held: int
    halted: int


def measure(desk: Desk, **place: object) -> list[Sample]:
    samples, full_plan = [], desk.operating_plan

    def timed(*arguments: object, **options: object) -> safe_places.SafePlaceSolution:
        began = time.perf_counter()
        found = safe_places.find_safe_places(*arguments, **options)
        spent_ms[0] += 1000 * (time.perf_counter() - began)
        return found

    desk.disturb(desk.now_s + 1, "blockage", **place)
    with (
        patch.object(first_plan, "find_safe_places", timed),
        patch.object(fallback, "find_safe_places", timed),
    ):
        for make_plan in (desk.replan, desk.fall_back):
            desk.operating_plan, spent_ms = full_plan, [0.0]
            gc.collect(0)
            holds = [train["hold"] for train in make_plan()["trains"] if train["hold"]]
            assert desk.plan["method"] != "halt"
            if holds:
                samples.append(Sample(spent_ms[0], len(holds), sum(hold["halted"] for hold in holds)))
    return samples


def generated(sections_run: range, cases: int) -> Iterator[Sample]:
    for seed in range(cases):
        rng = random.Random(seed)
        with tempfile.TemporaryDirectory() as folder:
            desk = Desk(long_line(rng, Path(folder), sections_run), "07:20")
        desk.replan()
        ahead = [call["at"] for call in rng.choice(desk.replan("08:00")["trains"])["calls"]][-10:]
        yield from measure(desk, section=ahead[rng.randrange(len(ahead) - 1) :][:2])


def real(data: Path, family: str) -> Iterator[Sample]:
    for path in sorted(data.glob(f"displib/{family}_*.json")):
        problem = read_problem(path)
        names = bottlenecks(problem)
        for name in [names[0], *random.Random(0).sample(names, BLOCKAGES_PER_PROBLEM - 1)]:
            desk = Desk(ProblemArea(problem), 0)
            desk.replan()
            yield from measure(desk, resources=[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=50)
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    gc.disable()  # as in the worker, which collects between solves
    sets = {
        "Runs of 20 to 40 sections": generated(range(20, 41), options.cases),
        "Runs of 60 to 299 sections": generated(range(60, 300), options.cases // 3),
    } | {f"`{family}`": real(options.data, family) for family in ("wab", "smi") if options.data}
    print("| Cases | Samples | Held | Halted | Median | 95th percentile | Longest |\n|---|" + "--:|" * 6)
    for label, samples in sets.items():
        times_ms, held, halted = map(sorted, zip(*samples, strict=True))
        figures = (statistics.median(times_ms), times_ms[int(0.95 * len(times_ms))], times_ms[-1])
        counts = f"{len(times_ms)} | {statistics.mean(held):.1f} | {statistics.mean(halted):.1f}"
        print(f"| {label} | {counts} | " + " | ".join(f"{ms:.0f} ms" for ms in figures) + " |", flush=True)


if __name__ == "__main__":
    main()
