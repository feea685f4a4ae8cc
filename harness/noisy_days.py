"""A day on which every train runs as planned, but each report's time is a little off."""

import json
import random

from harness.desk import Desk, seconds
from meetpass.daemon.replay import RecordedMessage

NOISE_S = 20


def noisy_reports(area, seed, start="00:00", hours=24):
    """The arrivals and departures of the undisturbed plan, in the order of their wrong times."""
    desk, rng, reports = Desk(area, start, horizon_s=3600 * hours), random.Random(seed), []
    desk.settle()
    for train in desk.plan["trains"]:
        time_s = 0
        for call in train["calls"]:
            for event in (event for event in ("arrival", "departure") if call[event]):
                time_s = max(time_s, seconds(call[event]) + rng.randint(-NOISE_S, NOISE_S))
                reports.append({"time": time_s, "train": train["id"], "event": event, "at": call["at"]})
    reports.sort(key=lambda report: report["time"])
    return [RecordedMessage("", "position", json.dumps(report).encode()) for report in reports]
