"""A recorded day as a live one: over HTTP to `meetpass bridge`, and through Mosquitto to `meetpass run`.

Usage: python -m benchmarks.live_day GTFS_FOLDER [--day 12]

Every plan is judged, and the TripUpdates that the daemon serves are compared with the feed's zip.
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

from harness.processes import Mosquitto
from harness.recorded_days import digests, faults, feed_stops, imported, mismatches, over_mosquitto


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--day", default="12", help="of March 2026")
    arguments = parser.parse_args()
    source, counts, seq, began = arguments.folder / "caltrain.zip", Counter(), 0, time.monotonic()
    snapshots = list(digests(arguments.folder / f"caltrain-2026-03-{arguments.day}.ndjson"))
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch)) as broker:
        folder, stops = Path(scratch, "caltrain"), feed_stops(source)
        area = imported(source, folder).area
        for plans, served in over_mosquitto(area, folder / "area.toml", broker.port, snapshots):
            for plan in (plan for plan in plans if plan["seq"] > seq):
                counts.update({plan["status"]: 1, "invalid plans": bool(faults(area, plan))})
            seq = plans[-1]["seq"]
            counts.update({"trips served": len(served.entity), "mismatches": len(mismatches(served, stops))})
        counts["errors logged"] = sum(
            log.read_text().count('"level": "error"') for log in folder.glob("*.log")
        )
    print(
        f"{plans[-1]['applied']} messages and {seq} plans in {time.monotonic() - began:.0f} s:", dict(counts)
    )


if __name__ == "__main__":
    main()
