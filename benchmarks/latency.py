"""Time from a message to the first plan that covers it, through Mosquitto, the journal and the worker.

Usage: python -m benchmarks.latency [--messages N]

The example's trains run by the plans from 05:00, with incidents, and with a horizon that keeps at least 30
of them in the plan. Messages follow each plan after a random pause, so they can interrupt a solve. The clock
runs in the sender, from just before it publishes until the plan has arrived.
"""

import argparse
import random
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from harness.desk import example_area
from harness.processes import Daemon, Mosquitto, Peer
from meetpass.app.demo import EXAMPLE
from meetpass.app.demo.incidents import draw_incidents
from meetpass.app.demo.show import DAY, OVERRIDES
from meetpass.app.demo.traffic import SimulatedTraffic

HORIZON_S = 8 * 3600
LEAST_TRAINS = 30


def measure(peer: Peer, count: int) -> list[tuple[str, float, int]]:
    """Each message's topic, its latency in milliseconds, and the number of trains in its plan."""
    area, rng = example_area(), random.Random(0)
    traffic = SimulatedTraffic(area, DAY, draw_incidents(area.services.values(), seed=1))
    samples, sent = [], 0
    peer.plan(0)
    while len(samples) < count:
        time.sleep(rng.uniform(0, 0.1))
        messages = traffic.advance(peer.plan(sent))
        if not messages:
            break
        del peer.heard[:-1]
        began = []
        for channel, message in messages:
            began.append((channel, sent := sent + 1, time.perf_counter()))
            peer.send(channel, message)
        peer.plan(sent)
        for channel, number, start in began:
            plan, end = next((plan, end) for _, plan, end in peer.heard if plan["applied"] >= number)
            if len(plan["trains"]) >= LEAST_TRAINS:
                samples.append((channel, 1000 * (end - start), len(plan["trains"])))
    return samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=1000)
    count = parser.parse_args().messages
    overrides = {name.removeprefix("MEETPASS_"): value for name, value in OVERRIDES.items()}
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(EXAMPLE, Path(name) / "valley")
        with (
            Mosquitto(folder) as broker,
            Daemon(folder / "area.toml", broker.port, area__horizon_s=HORIZON_S, **overrides),
            Peer(broker.port, "valley", "plan") as peer,
        ):
            samples = measure(peer, count)
    trains = [size for _, _, size in samples]
    print(f"{min(trains)} to {max(trains)} trains in the plan\n")
    print("| Messages | Number | Median | 99th percentile | Longest |\n|---|--:|--:|--:|--:|")
    for label, channels in (("All", ("position", "disturbance")), ("Delays", ("disturbance",))):
        times_ms = sorted(ms for channel, ms, _ in samples if channel in channels)
        figures = (statistics.median(times_ms), times_ms[int(0.99 * len(times_ms))], times_ms[-1])
        print(f"| {label} | {len(times_ms)} | " + " | ".join(f"{ms:.0f} ms" for ms in figures) + " |")


if __name__ == "__main__":
    main()
