"""Start the daemon again and again beside busy processes. Does each start reach a plan, and end cleanly?

Usage: python -m benchmarks.starts [--starts 200] [--busy 2] [--cold]

Every second daemon is ended with SIGKILL, and the others with SIGTERM. With `--cold`, each start has an empty
cache, as after an installation.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from harness.example_load import ON_EVENTS, durable_mosquitto, example_files
from harness.processes import Daemon, Peer, Process
from meetpass.solvers.loading import load

LINGERING_S = 2


def is_running(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def left_behind(children: list[psutil.Process]) -> int:
    deadline = time.monotonic() + LINGERING_S
    while (left := list(filter(is_running, children))) and time.monotonic() < deadline:
        time.sleep(0.02)
    for process in left:
        process.kill()
    return len(left)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=200)
    parser.add_argument("--busy", type=int, default=2)
    parser.add_argument("--cold", action="store_true")
    arguments, times_s, statuses, left, seq = parser.parse_args(), [], Counter[str](), 0, 0
    load()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(durable_mosquitto(folder))
        peer = stack.enter_context(Peer(broker.port, "valley", "plan"))
        daemon = Daemon(example_files(folder), broker.port, **ON_EVENTS)
        for _ in range(arguments.busy):
            stack.enter_context(Process([sys.executable, "-c", "while True: pass"], folder / "busy.log"))
        for number in range(arguments.starts):
            if arguments.cold:
                daemon.environment["NUMBA_CACHE_DIR"] = str(folder / f"cache-{number}")
            began = time.perf_counter()
            with daemon:
                plan = peer.wait("plan", lambda plan, seq=seq: plan["seq"] > seq)
                times_s.append(time.perf_counter() - began)
                children = psutil.Process(daemon.process.pid).children(recursive=True)
                (daemon.kill if number % 2 else daemon.terminate)()
            left += left_behind(children)
            statuses[plan["status"]] += 1
            seq = peer.wait("plan")["seq"]
    print(f"first plans: {dict(statuses)}; processes left behind: {left}")
    print(f"time to the plan: median {statistics.median(times_s):.1f} s, longest {max(times_s):.1f} s")
    sys.exit(bool(left))


if __name__ == "__main__":
    main()
