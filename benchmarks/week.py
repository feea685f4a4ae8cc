"""Simulated days on Mosquitto: the memory, the store and the time to restart after each day.

Usage: python -m benchmarks.week [--days 7] [--repeats 10]

Each move of the example is reported several times, as by a feed that polls, and each hour has a disturbance.
The daemon runs throughout. The restart is that of a copy of its store, from opening it to the state.
"""

import argparse
import sqlite3
import tempfile
import time
from contextlib import closing
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

import psutil

from harness.desk import DAY, stamp
from harness.example_load import durable_mosquitto, example_files, punctual_day
from harness.processes import Daemon, Peer
from meetpass.adapters.files.area import AreaFiles, read_area
from meetpass.adapters.store import SqliteStore
from meetpass.daemon.intake.recovery import recovered

STEP_S = 300


def restart(files: AreaFiles) -> tuple[int, float]:
    """The length of the journal, and the least time of three."""
    copy, times_s = files.store.with_suffix(".copy"), []
    with closing(sqlite3.connect(files.store)) as db, closing(sqlite3.connect(copy)) as target:
        db.backup(target)
        (rows,) = target.execute("SELECT count(*) FROM journal").fetchone()
    for _ in range(3):
        began = time.perf_counter()
        with closing(SqliteStore(copy, "valley", files.edition)) as store:
            recovered(files.area, store)
        times_s.append(time.perf_counter() - began)
    copy.unlink()
    return rows, min(times_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--repeats", type=int, default=10)
    arguments, sent = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as folder, durable_mosquitto(Path(folder)) as broker:
        area_file = example_files(Path(folder))
        settings = {"area__clock": "events", "area__start": stamp("04:00")}
        with (
            Daemon(area_file, broker.port, **settings) as daemon,
            Peer(broker.port, "valley", "plan") as peer,
        ):
            peer.plan(0)
            pids = (daemon.process.pid, daemon.logged("solver ready")[0]["pid"])
            print("| Day | Messages | Journal | Store, MB | Daemon, MB | Solver, MB | Restart, ms |")
            for number in range(arguments.days):
                moves = punctual_day((date.fromisoformat(DAY) + timedelta(number)).isoformat())
                for step, group in groupby(moves, key=lambda move: move["time"] // STEP_S):
                    for move in list(group) * arguments.repeats:
                        peer.post("position", {"id": str(sent := sent + 1), **move})
                    if step % (3600 // STEP_S) == 0:
                        delay = {
                            "kind": "delay",
                            "train": move["train"],
                            "time": move["time"],
                            "seconds": 240,
                        }
                        peer.post("disturbance", {"id": str(sent := sent + 1), **delay})
                    peer.plan(sent)
                    del peer.heard[:-1]
                rows, restart_s = restart(read_area(area_file, {}))
                sizes = (
                    daemon.metric("store_bytes"),
                    *(psutil.Process(pid).memory_info().rss for pid in pids),
                )
                cells = (
                    number + 1,
                    sent,
                    rows,
                    *(f"{size / 1e6:.1f}" for size in sizes),
                    f"{1000 * restart_s:.0f}",
                )
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
