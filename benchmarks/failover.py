"""A leader and its standby on Mosquitto and PostgreSQL, under load, through many failovers.

Usage: python -m benchmarks.failover [--times 1.0] [--seed 0]

A wait runs from the fault until a subscriber has a plan that covers a message which was sent after it.
"""

import argparse
import math
import statistics
import tempfile
from pathlib import Path

from harness.failover import fail_over

FAULTS = {
    "kill": 28,
    "freeze": 20,
    "stop": 4,
    "database_refuses": 14,
    "database_falls_silent": 10,
    "broker_refuses": 14,
    "broker_falls_silent": 10,
    "postgres_restarts": 2,
    "postgres_crashes": 2,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=float, default=1, help="a factor on the number of each fault")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    faults = {fault: math.ceil(count * arguments.times) for fault, count in FAULTS.items()}
    with tempfile.TemporaryDirectory() as folder:
        waits_s, counts, mistakes = fail_over(Path(folder), faults, arguments.seed)
    print("| Fault | Times | Median wait | Longest |")
    for fault in faults:
        own = waits_s[fault]
        print(f"| {fault} | {len(own)} | {statistics.median(own):.1f} s | {max(own):.1f} s |")
    print(counts, mistakes)
    raise SystemExit(any(mistakes.values()))


if __name__ == "__main__":
    main()
