"""Position messages at a steady high rate, through Mosquitto at QoS 1. Do the plans keep up?

Usage: python -m benchmarks.flood [--rate 5000] [--seconds 60] [--in-flight 1000]

The sender writes ready-made packets to a socket, so that it takes little of the machine. A message's wait
runs from when it was due to be sent until the first plan that covers it has arrived.
"""

import argparse
import json
import socket
import statistics
import struct
import tempfile
import threading
import time
from bisect import bisect
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path

import psutil

from harness.example_load import ON_EVENTS, durable_mosquitto, endless_reports, example_files
from harness.processes import Daemon, Peer

TOPIC = b"meetpass/v1/valley/in/position"
CONNECT = b"\x10\x11\x00\x04MQTT\x04\x02\x00\x00\x00\x05flood"
TICKS_PER_S = 100


def packet(number: int, message: dict[str, object]) -> bytes:
    body = (
        struct.pack("!H", len(TOPIC))
        + TOPIC
        + struct.pack("!H", number % 65_535 + 1)
        + json.dumps(message).encode()
    )
    length = bytes([len(body)] if len(body) < 128 else [len(body) % 128 | 128, len(body) // 128])
    return b"\x32" + length + body


def send(port: int, packets: list[bytes], rate: int) -> float:
    """Return when the first was sent."""
    with socket.create_connection(("127.0.0.1", port)) as connection:

        def read_answers() -> None:
            left = 4 + 4 * len(packets)
            while left and (data := connection.recv(2**16)):
                left -= len(data)

        reader = threading.Thread(target=read_answers)
        reader.start()
        connection.sendall(CONNECT)
        began, each = time.perf_counter(), rate // TICKS_PER_S
        for first in range(0, len(packets), each):
            time.sleep(max(0, began + first / rate - time.perf_counter()))
            connection.sendall(b"".join(packets[first : first + each]))
        reader.join()
    return began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"rate": 5000, "seconds": 60, "in-flight": 1000}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    rate, total = arguments.rate, arguments.rate * arguments.seconds
    packets = [packet(*each) for each in enumerate(islice(endless_reports(rate // 60), total))]
    with (
        tempfile.TemporaryDirectory() as folder,
        durable_mosquitto(Path(folder), arguments.in_flight) as broker,
        Daemon(example_files(Path(folder)), broker.port, **ON_EVENTS) as daemon,
        Peer(broker.port, "valley", "plan") as peer,
    ):
        peer.plan(0)
        pids = {
            "daemon": daemon.process.pid,
            "solver": daemon.logged("solver ready")[0]["pid"],
            "broker": broker.process.pid,
        }
        processes = {name: psutil.Process(pid) for name, pid in pids.items()}
        for process in processes.values():
            process.cpu_percent()
        began = send(broker.port, packets, rate)
        peer.plan(total)
        shares = {name: f"{process.cpu_percent():.0f}%" for name, process in processes.items()}
    plans = [(plan["applied"], at, plan["status"]) for _, plan, at in peer.heard if at > began]
    applied = [plan[0] for plan in plans]
    waits_s = sorted(
        plans[bisect(applied, n)][1] - began - n / rate for n in range(0, total, rate // TICKS_PER_S)
    )
    print(f"{total} messages at {total / (plans[bisect(applied, total - 1)][1] - began):.0f} a second")
    print(f"wait for a plan: median {statistics.median(waits_s):.3f} s, longest {waits_s[-1]:.3f} s")
    gap_s = max(later[1] - plan[1] for plan, later in pairwise(plans))
    print(f"plans: {dict(Counter(plan[2] for plan in plans))}, at most {gap_s:.2f} s apart")
    print(f"share of a core: {shares}")


if __name__ == "__main__":
    main()
