"""A large area in groups against the same area solved whole: the cost after the budget, and proofs.

Usage: python -m benchmarks.groups cost [--feed GTFS.zip --at TIME] [--delays 10] [--cluster ADDRESS]
       python -m benchmarks.groups proofs [--delays 10]

Every minute, a train that is under way is delayed by ten minutes. Both solvers start from the same plan.
With `--cluster`, the other solver has groups too, and the workers of that Dask scheduler.
"""

import argparse
import gc
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from harness.corridors import write_double_line
from harness.desk import Desk
from harness.processes import eventually
from harness.recorded_days import imported
from meetpass.adapters.files.area import read_area
from meetpass.adapters.processes.cluster import Cluster
from meetpass.config.settings import ClusterSettings
from meetpass.daemon.rescheduling.replanner import Replanner
from meetpass.daemon.solver_messages import SolveAnswer, SolveRequest

WHOLE = 1_000_000
PROVING = {"budget_s": 10, "change_price_s": 0, "commit_s": 0, "min_gain": 0}
"""With no price on a change, the best plan is the one that a bound can prove."""


def delays(live: Desk, other: Desk, count: int) -> Iterator[None]:
    """Pause after each delay, with both desks at the live one's state and plan."""
    rng = random.Random(0)
    for desk in (live, other):
        desk.resolve(lambda request, desk=desk: desk.replanner.replan(request._replace(allowance_s=100)))
    for number in range(count):
        live.settle(live.now_s + 60)
        calls = {train["id"]: train["calls"] for train in live.plan["trains"]}
        names = [
            n for n, own in calls.items() if "departure_basis" in own[0] and "arrival_basis" not in own[-2]
        ]
        live.disturb(live.now_s, "delay", str(number), train=rng.choice(names), seconds=600)
        other.state, other.now_s, other.operating_plan = live.state, live.now_s, live.operating_plan
        gc.collect()
        yield


def settled_s(desk: Desk) -> float:
    """Return the time until the last plan of a re-solve."""
    began, times_s = time.perf_counter(), []

    def timed(request: SolveRequest) -> Iterator[SolveAnswer]:
        for answer in desk.replanner.replan(request._replace(allowance_s=100)):
            times_s.append(time.perf_counter() - began)
            yield answer

    desk.resolve(timed)
    return times_s[-1]


def areas(folder: Path, arguments: argparse.Namespace) -> Iterator[tuple[str, dict]]:
    for trains in arguments.trains:
        yield "Line", {"area": read_area(write_double_line(folder, trains), {}).area, "now": "09:00"}
    if arguments.feed:
        files = imported(arguments.feed, folder / "feed")
        start = {"area": files.area, "now": arguments.at, "horizon_s": files.settings.area.horizon_s}
        yield arguments.feed.stem, start


def cost(start: dict, arguments: argparse.Namespace) -> str:
    """The columns: the sums of both costs, their ratio, and how often groups were dearer and cheaper."""
    live = Desk(**start, budget_s=2)
    other = Desk(**start, budget_s=2, **({} if arguments.cluster else {"split_above": WHOLE}))
    if arguments.cluster:
        cluster = Cluster(ClusterSettings(address=arguments.cluster))
        eventually(lambda: cluster.news().workers, "the cluster's workers")
        other.replanner = Replanner(other.area, other.settings, cluster)
    costs = []
    for _ in delays(live, other, arguments.delays):
        settled_s(other), settled_s(live)
        costs.append((live.plan["cost"], other.plan["cost"]))
    own, others = map(sum, zip(*costs, strict=True))
    dearer, cheaper = sum(a > b for a, b in costs), sum(a < b for a, b in costs)
    return f"{len(live.trains):,} | {own:,} | {others:,} | {own / others - 1:+.1%} | {dearer} | {cheaper}"


def proofs(start: dict, arguments: argparse.Namespace) -> str:
    """The columns: the delays that both proved, the geometric means of both times, and their ratio."""
    live, other, times_s = Desk(**start, **PROVING), Desk(**start, **PROVING, split_above=WHOLE), []
    for _ in delays(live, other, arguments.delays):
        other.replanner._solver.proofs.withdraw(None)  # it keeps its caches, and no bound, cut or time point
        pair = settled_s(live), settled_s(other)
        if live.plan["status"] == other.plan["status"] == "optimal":
            assert live.plan["cost"] == other.plan["cost"]
            times_s.append(pair)
    if not times_s:
        return f"{len(live.trains):,} | 0 | | |"
    warm_s, cold_s = map(statistics.geometric_mean, zip(*times_s, strict=True))
    times = f"{1000 * warm_s:,.0f} ms | {1000 * cold_s:,.0f} ms"
    return f"{len(live.trains):,} | {len(times_s)} | {times} | {cold_s / warm_s:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["cost", "proofs"])
    parser.add_argument("--trains", type=int, nargs="*", default=[400])
    parser.add_argument("--feed", type=Path)
    parser.add_argument("--at", help="the time at which the feed's area starts")
    parser.add_argument("--delays", type=int, default=10)
    parser.add_argument("--cluster")
    arguments = parser.parse_args()
    gc.disable()  # as in the worker
    measure = cost if arguments.measure == "cost" else proofs
    print(measure.__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for name, start in areas(Path(folder), arguments):
            print(f"| {name} | {measure(start, arguments)} |", flush=True)


if __name__ == "__main__":
    main()
