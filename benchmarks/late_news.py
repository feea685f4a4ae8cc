"""The first plan after a feed tells of very late trains, against the plan that the daemon settles on.

Usage: python -m benchmarks.late_news FEED.zip SNAPSHOT.pb [--budget 20]

The daemon has planned the area as timetabled, and then gets all of the snapshot's messages at once.
"""

import argparse
import tempfile
from pathlib import Path

from google.transit import gtfs_realtime_pb2 as gtfs

from harness.desk import Desk
from harness.recorded_days import imported
from meetpass.adapters.gtfs.realtime.translator import Translator


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feed", type=Path)
    parser.add_argument("snapshot", type=Path)
    parser.add_argument("--budget", type=float, default=20, help="for the settled plan")
    arguments = parser.parse_args()
    snapshot = gtfs.FeedMessage.FromString(arguments.snapshot.read_bytes())
    now_s = snapshot.header.timestamp
    with tempfile.TemporaryDirectory() as scratch:
        settings, area, *_ = imported(arguments.feed, Path(scratch, "area"))
    desk = Desk(area, now_s - 20, horizon_s=settings.area.horizon_s, budget_s=settings.solver.budget_s)

    def plans(time_s: int, budget_s: float | None = None) -> list[dict]:
        answers = desk.resolve(
            lambda request: desk.replanner.replan(request._replace(allowance_s=3, budget_s=budget_s)), time_s
        )
        return [answer.plan for answer in answers]

    plans(now_s - 20)
    for message in Translator(area, settings.bridge.stale_s).translate(snapshot, now_s).messages:
        desk.send("disturbance" if "kind" in message else "position", message)
    first = plans(now_s)[0]
    settled = plans(now_s + round(settings.solver.replan_s) + 1, arguments.budget)[-1]
    print(f"First plan: {first['cost']} after {first['solve_ms']} ms, with {len(first['trains'])} trains")
    print(f"Settled: {settled['cost']}, with a lower bound of {settled['lower_bound']}")


if __name__ == "__main__":
    main()
