"""Time to a checked plan after a yard closes, on a corridor like the third case of Häll and others.

Usage: python -m benchmarks.yard_closure [--objective NAME] [--notice H] [--seeds N] [--budget S]

The daemon has a plan for 12 hours ahead. The last yard closes 15 minutes before a freight train is due there,
and the window is as long as the recovery time. The clock covers the re-solve, from the state to the text.
"""

import argparse
import gc
import random
import tempfile
import time
from pathlib import Path

from harness import judge
from harness.corridors import yard_corridor
from harness.desk import DAY, Desk
from meetpass.daemon.solver_messages import SolveRequest
from meetpass.model.run import RunKey

HOURS = ((1, 1), (1, 2), (1, 3), (2, 2), (2, 4), (3, 3), (3, 6))
"""The paper's closures and recovery times."""


def measure(seed: int, closed_h: int, recovery_h: int, options: argparse.Namespace) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        area = yard_corridor(random.Random(seed), Path(folder))
    from_s = area.span(RunKey("F168", DAY)).end_s - 900
    desk = Desk(area, from_s - 3600 * options.notice - 60, horizon_s=12 * 3600, budget_s=options.budget)
    assert desk.replan(allowance_s=60)["cost"] == 0
    terms = {"window_s": 3600 * recovery_h, "recovery_s": 3600 * recovery_h, "objective": options.objective}
    desk.disturb(
        desk.now_s + 60, "yard_closure", station="S74", from_=from_s, until=from_s + 3600 * closed_h, **terms
    )
    gc.collect(0)
    began, times_s = time.perf_counter(), []
    for answer in desk.replanner.replan(SolveRequest(desk.state.situation(desk.now_s), desk.operating_plan)):
        times_s.append(time.perf_counter() - began)
        last = answer
    plan = last.plan
    journeys = judge.planned_stays(plan)
    assert judge.conflicts(area, journeys, desk.now_s) == judge.too_fast(area, journeys, desk.now_s) == []
    return plan["yard"] | {"first_s": times_s[0], "last_s": times_s[-1], "trains": len(plan["trains"])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objective", default="deviation")
    parser.add_argument("--notice", type=int, default=0, help="hours from the message to the closure")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=float, default=2.0)
    options = parser.parse_args()
    gc.disable()  # as in the worker, which collects between solves
    print(
        "| Closure | Recovery | Trains | Affected | First plan | Last plan | Value | Bound | Gap | Relaxed |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|--:|--:|---|")
    for hours in HOURS:
        runs = [measure(seed, *hours, options) for seed in range(options.seeds)]
        value_s, bound_s = (sum(run[key] for run in runs) / len(runs) for key in ("value_s", "lower_bound_s"))
        relaxed = [f"{each['rule']} by {each['by_s']} s" for run in runs for each in run["relaxed"]]
        cells = [
            *(f"{count} h" for count in hours),
            str(max(run["trains"] for run in runs)),
            str(max(len(run["affected"]) for run in runs)),
            *(f"{max(run[key] for run in runs):.2f} s" for key in ("first_s", "last_s")),
            f"{value_s:.0f} s | {bound_s:.0f} s | {1 - bound_s / value_s if value_s else 0:.1%}",
            ", ".join(relaxed) or "nothing",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
        gc.collect()


if __name__ == "__main__":
    main()
