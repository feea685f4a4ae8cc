"""From a delay to its update in areas of several sizes, on Mosquitto and with the default budget.

Usage: python -m benchmarks.large_areas [--trains 40 400 2000] [--delays 20] [--reports 200]

The area is a double line on which no two trains conflict, at 09:00. While so many trains a second report the
moves of the first plan, one train after another that is under way is delayed by ten minutes.
"""

import argparse
import random
import statistics
import tempfile
import threading
import time
from pathlib import Path

import psutil

from harness.corridors import write_double_line
from harness.desk import seconds, stamp
from harness.processes import Daemon, Mosquitto, Peer
from meetpass.daemon.messages.json_text import seconds_of
from meetpass.solvers.loading import load

START = "09:00"
DELAY_S = 600


class Reporter(threading.Thread):
    """Reports a plan's arrivals and departures in order and at a steady rate, but for the delayed trains."""

    def __init__(self, peer: Peer, plan: dict, per_s: float) -> None:
        super().__init__(daemon=True)
        moves = (
            (seconds_of(call[event]), train["id"], event, call["at"])
            for train in plan["trains"]
            for call in train["calls"]
            for event in ("arrival", "departure")
            if call[event]
        )
        self.now_s, self.delayed, self.is_over = seconds(START), set(), threading.Event()
        self._moves, self._peer, self._per_s = sorted(m for m in moves if m[0] > self.now_s), peer, per_s

    def run(self) -> None:
        began = time.monotonic()
        for number, (time_s, train, event, at) in enumerate(self._moves if self._per_s else ()):
            if self.is_over.wait(began + number / self._per_s - time.monotonic()):
                return
            if train not in self.delayed:
                self.now_s = time_s
                self._peer.post("position", {"time": time_s, "train": train, "event": event, "at": at})


def delayed_ms(peer: Peer, reporter: Reporter, trains: list[dict], rng: random.Random) -> float | None:
    """Delay a train that has most of its run ahead, and time the update that has it late."""
    now_s = reporter.now_s
    ahead = [
        train["id"]
        for train in trains
        if seconds_of(train["calls"][0]["departure"]) <= now_s < seconds_of(train["calls"][4]["departure"])
        and train["id"] not in reporter.delayed
    ]
    if not ahead:
        return None
    reporter.delayed.add(name := rng.choice(ahead))
    seen, began = len(peer.heard), time.perf_counter()
    peer.send("disturbance", {"id": name, "time": now_s, "kind": "delay", "train": name, "seconds": DELAY_S})

    def arrivals() -> list[float]:
        causes = (
            (wait["disturbance"], at)
            for _, update, at in peer.heard[seen:]
            for train in update["trains"]
            if train["id"] == name
            for wait in train.get("waits", ())
        )
        return [at for cause, at in causes if cause == name]

    peer.wait("updates", lambda _: arrivals())
    return 1000 * (arrivals()[0] - began)


def row(trains: int, arguments: argparse.Namespace) -> str:
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        area_file, rng = write_double_line(folder, trains), random.Random(0)
        with Peer(broker.port, "line", "updates") as peer:
            began = time.perf_counter()
            with Daemon(area_file, broker.port, area__clock="events", area__start=stamp(START)) as daemon:
                first, first_s = peer.wait("updates"), time.perf_counter() - began
                (reporter := Reporter(peer, first, arguments.reports)).start()
                times_ms = [delayed_ms(peer, reporter, first["trains"], rng) for _ in range(arguments.delays)]
                reporter.is_over.set()
                own = psutil.Process(daemon.process.pid)
                megabytes = sum(each.memory_info().rss for each in (own, *own.children())) / 1e6
            safe = sum(update["status"] == "safe_place" for update in peer.messages("updates"))
    times_ms = [time_ms for time_ms in times_ms if time_ms]
    return (
        f"| {len(first['trains']):,} | {first_s:.1f} s | {megabytes:,.0f} MB | {len(times_ms)} "
        f"| {statistics.median(times_ms):,.0f} ms | {max(times_ms):,.0f} ms | {safe} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trains", type=int, nargs="+", default=[40, 400, 2000])
    parser.add_argument("--delays", type=int, default=20)
    parser.add_argument("--reports", type=float, default=200)
    arguments = parser.parse_args()
    load()
    print("| Trains | First plan | Memory | Delays | Median | Longest | Plans of safe places |")
    print("|--:" * 7 + "|")
    for trains in arguments.trains:
        print(row(trains, arguments), flush=True)


if __name__ == "__main__":
    main()
