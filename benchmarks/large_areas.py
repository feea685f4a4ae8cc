"""From a delay to its update in areas of several sizes, on Mosquitto and with the default budget.

Usage: python -m benchmarks.large_areas [--trains 40 400 2000] [--delays 100] [--reports 200] [--late 0.1]
       python -m benchmarks.large_areas --trains --feed GTFS.zip --at 2026-03-12T08:00:00-07:00

The area is a double line on which no two trains conflict, at 09:00, or else an imported feed. The trains
report their arrivals and departures by the latest plan, and a share of those are up to 20 s late. The clock
runs as fast as gives a line of 2,000 trains about 200 such reports a second. In a smaller area, repeats of
them fill up that rate. One train after another that is under way is delayed by ten minutes. At most one in
twenty has a delay at a time: beyond that, the oldest is cleared.
"""

import argparse
import gc
import heapq
import random
import statistics
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from itertools import count
from pathlib import Path

import psutil

from harness.corridors import write_double_line
from harness.desk import stamp
from harness.processes import Daemon, Mosquitto, Peer
from harness.recorded_days import imported
from meetpass.daemon.messages.json_text import seconds_of
from meetpass.solvers.loading import load

DELAY_S, LATE_S, SPEED = 600, 20, 30
PAUSES_S = (0.2, 0.6)
KEPT = 100
"""Older updates lose their trains, to spare memory."""


class Reporter(threading.Thread):
    """Follows the updates, and reports each train's next move when it is due."""

    def __init__(self, peer: Peer, start_s: int, arguments: argparse.Namespace) -> None:
        super().__init__(daemon=True)
        self._peer, self._per_s, self._late, self._rng = (
            peer,
            arguments.reports,
            arguments.late,
            random.Random(1),
        )
        self.now_s, self.is_over, self.sent = start_s, threading.Event(), 0
        self.ahead: dict[str, deque] = {}
        """Each train's moves that have yet to be reported."""
        self.standing = set()
        """The trains that have been delayed, until their updates come."""
        self._start_s, self._read, self._due, self._reported = start_s, 0, [], set()
        self._follow()

    def run(self) -> None:
        began, last = time.monotonic(), None
        for number in count() if self._per_s else ():
            if self.is_over.wait(began + number / self._per_s - time.monotonic()):
                return
            self._follow()
            if last := self._next(self._start_s + SPEED * (time.monotonic() - began)) or last:
                self._peer.post("position", last | {"id": str(number)})
                self.sent += 1

    def _follow(self) -> None:
        heard = self._peer.heard[self._read :]
        for _, update, _ in self._peer.heard[
            max(0, self._read - KEPT) : max(0, self._read + len(heard) - KEPT)
        ]:
            update["trains"] = []
        self._read += len(heard)
        for train in (train for _, update, _ in heard for train in update["trains"]):
            moves = (
                (seconds_of(call[event]), train["id"], event, call["at"])
                for call in train["calls"]
                for event in ("arrival", "departure")
                if call[event] and (train["id"], event, call["at"]) not in self._reported
            )
            self.ahead[train["id"]] = own = deque(move for move in moves if move[0] > self._start_s)
            if own:
                heapq.heappush(self._due, own[0])

    def _next(self, until_s: float) -> dict | None:
        while self._due and self._due[0][0] <= until_s:
            time_s, train, event, at = move = heapq.heappop(self._due)
            if (own := self.ahead[train]) and own[0] == move and train not in self.standing:
                self._reported.add(own.popleft()[1:])
                if own:
                    heapq.heappush(self._due, own[0])
                time_s += self._rng.randint(1, LATE_S) * (self._rng.random() < self._late)
                self.now_s = max(self.now_s, time_s)
                return {"time": time_s, "train": train, "event": event, "at": at}
        return None


class MemoryWatch(threading.Thread):
    """Finds the most that a process and its children have had together. Pages that they share count twice."""

    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self._process, self.megabytes = psutil.Process(pid), 0.0
        self.start()

    def run(self) -> None:
        with suppress(psutil.Error):
            while True:
                family = (self._process, *self._process.children())
                self.megabytes = max(self.megabytes, sum(each.memory_info().rss for each in family) / 1e6)
                time.sleep(0.25)


def delayed_ms(peer: Peer, reporter: Reporter, name: str) -> tuple[float, str]:
    """Delay a train. Return the time until the update that has it late for that, and the delay's id."""
    reporter.standing.add(name)
    seen, began, label = len(peer.heard), time.perf_counter(), f"{name} at {reporter.now_s}"
    delay = {"kind": "delay", "train": name, "seconds": DELAY_S}
    peer.send("disturbance", {"id": label, "time": reporter.now_s, **delay})

    def arrivals() -> list[float]:
        trains = ((train, at) for _, update, at in peer.heard[seen:] for train in update["trains"])
        return [at for train, at in trains if any(w["disturbance"] == label for w in train.get("waits", ()))]

    peer.wait("updates", lambda _: arrivals())
    reporter.standing.remove(name)
    return 1000 * (arrivals()[0] - began), label


def delays_ms(peer: Peer, reporter: Reporter, trains: int, count: int) -> list[float]:
    """A train is delayed only if it is under way, and has some calls left."""
    rng, live, times_ms = random.Random(0), {}, []
    for _ in range(count):
        time.sleep(rng.uniform(*PAUSES_S))
        ahead = [(name, list(own)) for name, own in list(reporter.ahead.items()) if name not in live]
        if names := [name for name, own in ahead if own[6:] and own[0][0] < reporter.now_s + DELAY_S / 2]:
            name = rng.choice(names)
            time_ms, live[name] = delayed_ms(peer, reporter, name)
            times_ms.append(time_ms)
        if len(live) > trains / 20:
            time.sleep(rng.uniform(*PAUSES_S))
            peer.send(
                "disturbance", {"id": live.pop(next(iter(live))), "time": reporter.now_s, "kind": "clear"}
            )
    return times_ms


def row(label: str, area_file: Path, name: str, start: str, arguments: argparse.Namespace) -> str:
    with Mosquitto(area_file.parent) as broker, Peer(broker.port, name, "updates") as peer:
        began = time.perf_counter()
        with Daemon(area_file, broker.port, area__clock="events", area__start=start) as daemon:
            memory = MemoryWatch(daemon.process.pid)
            while not daemon.readiness()["ready"]:
                time.sleep(0.05)
            first_s, trains = time.perf_counter() - began, len(peer.wait("updates")["trains"])
            (reporter := Reporter(peer, seconds_of(start), arguments)).start()
            began = time.perf_counter()
            times_ms = delays_ms(peer, reporter, trains, arguments.delays)
            reporter.is_over.set()
            rate = reporter.sent / (time.perf_counter() - began)
        safe = sum(update["status"] == "safe_place" for update in peer.messages("updates"))
    percentile_ms = statistics.quantiles(times_ms, n=100, method="inclusive")[98]
    return (
        f"| {label} | {trains:,} | {first_s:.1f} s | {memory.megabytes:,.0f} MB | {rate:.0f} "
        f"| {len(times_ms)} | {statistics.median(times_ms):,.0f} ms | {percentile_ms:,.0f} ms | {safe} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trains", type=int, nargs="*", default=[40, 400, 2000])
    parser.add_argument("--feed", type=Path)
    parser.add_argument("--at", help="the time at which the feed's area starts")
    parser.add_argument("--delays", type=int, default=100)
    parser.add_argument("--reports", type=float, default=200)
    parser.add_argument("--late", type=float, default=0.1)
    arguments = parser.parse_args()
    load()
    gc.disable()  # its pauses would count as the daemon's
    print("| Area | Trains | First plan | Memory | Reports/s | Delays | Median | 99th | Safe places |")
    print("|---" + "|--:" * 8 + "|")
    for trains in arguments.trains:
        with tempfile.TemporaryDirectory() as folder:
            print(
                row("Line", write_double_line(Path(folder), trains), "line", stamp("09:00"), arguments),
                flush=True,
            )
    if arguments.feed:
        with tempfile.TemporaryDirectory() as folder:
            imported(arguments.feed, area := Path(folder, "feed"))
            print(row(arguments.feed.stem, area / "area.toml", "feed", arguments.at, arguments))


if __name__ == "__main__":
    main()
