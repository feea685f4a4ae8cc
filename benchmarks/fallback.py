"""Time from a message to the safe places that cover it, through Mosquitto, when the worker gives no plan.

Usage: python -m benchmarks.fallback [--rounds N]

The example runs at 08:00, with a horizon of eight hours. In each round the daemon has a full plan, the worker
gets a blow, and a train is delayed. The clock runs in the sender, from just before it publishes.
"""

import argparse
import os
import shutil
import signal
import statistics
import tempfile
import time
from pathlib import Path

from harness.desk import stamp
from harness.processes import Daemon, Mosquitto, Peer
from meetpass.app.demo import EXAMPLE
from meetpass.app.demo.show import DAY, OVERRIDES

CASES = (
    ("Killed", signal.SIGKILL, 2.0),
    ("Hung", signal.SIGSTOP, 2.0),
    ("Hung", signal.SIGSTOP, 0.2),
    ("Too slow", None, 0.001),
)


def one_round(daemon: Daemon, peer: Peer, number: int, blow: signal.Signals | None) -> tuple[float, bool]:
    """The milliseconds until the first plan, and whether that is one of safe places."""
    full = peer.wait("plan", lambda plan: plan["applied"] == number - 1 and plan["status"] != "safe_place")
    time.sleep(0.3)
    del peer.heard[:-1]
    if blow:
        os.kill(daemon.logged("solver ready")[-1]["pid"], blow)
    delay = {"id": "d", "time": stamp(f"08:{number:02}", DAY), "kind": "delay", "seconds": 300}
    began = time.perf_counter()
    peer.send("disturbance", delay | {"train": full["trains"][number % 5]["id"]})
    peer.plan(number)
    plan, ended = next((plan, at) for _, plan, at in peer.heard if plan["applied"] == number)
    return 1000 * (ended - began), plan["status"] == "safe_place"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10, choices=range(1, 60), metavar="N")
    rounds = parser.parse_args().rounds
    overrides = {name.removeprefix("MEETPASS_").lower(): value for name, value in OVERRIDES.items()}
    overrides |= {
        "area__start": stamp("08:00", DAY),
        "area__horizon_s": 8 * 3600,
        "reports__missing": "assume",
    }
    print(
        "| Worker | Budget | Safe places | Median | Longest | Longest, less the budget |\n|---|" + "--:|" * 5
    )
    for label, blow, budget_s in CASES:
        with tempfile.TemporaryDirectory() as name:
            folder = shutil.copytree(EXAMPLE, Path(name) / "valley")
            with (
                Mosquitto(folder) as broker,
                Daemon(
                    folder / "area.toml", broker.port, **overrides | {"solver__budget_s": budget_s}
                ) as daemon,
                Peer(broker.port, "valley", "plan") as peer,
            ):
                samples = [one_round(daemon, peer, number, blow) for number in range(1, rounds + 1)]
        times_ms, are_safe = zip(*samples, strict=True)
        figures = (statistics.median(times_ms), max(times_ms), max(times_ms) - 1000 * budget_s)
        cells = [
            label,
            f"{1000 * budget_s:.0f} ms",
            f"{sum(are_safe)} of {rounds}",
            *(f"{ms:.0f} ms" for ms in figures),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
