"""Deal faults to a daemon under load, and judge it from the outside: see `harness/survival.py`.

Usage: python -m benchmarks.survival [--kills 100] [--restarts 10] [--cuts 30] [--others 2] [--seed 0]
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from harness.survival import survive

LONGEST_PAUSE_S = 7
"""Between faults. So some fall in a start, some while it catches up, and some while it plans."""

OTHERS = (
    "stall",
    "slow_link",
    "packet_limit",
    "packet_limit_3_1_1",
    "silent_drop_3_1_1",
    "refused_subscription",
    "lost_session",
    "emptied_store",
    "deleted_store",
    "store_deleted_while_open",
    "full_disk",
    "clock_step",
    "damaged_cache",
    "silent_licence_server",
    "stopped_solver",
    "hangup",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"kills": 100, "restarts": 10, "cuts": 30, "others": 2, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--without", nargs="*", choices=OTHERS, default=[], help="leave these faults out")
    arguments = parser.parse_args()
    faults = {"kill": arguments.kills, "restart": arguments.restarts, "cut": arguments.cuts}
    faults |= {name: arguments.others for name in OTHERS if name not in arguments.without}
    with tempfile.TemporaryDirectory() as folder:
        trial, counts, wrongs = survive(Path(folder), faults, LONGEST_PAUSE_S, arguments.seed)
        stray = Counter(
            line for line in trial.daemon.log.read_text().splitlines() if not line.startswith("{")
        )
    print("| Fault | Times | Longest green without a current plan | Longest to heal |\n|---|--:|--:|--:|")
    for name, times in faults.items():
        healing = f"{trial.healing_s[name]:.1f} s" if name in OTHERS else ""
        print(f"| {name.replace('_', ' ')} | {times} | {trial.green_s[name]:.1f} s | {healing} |")
    print(counts, wrongs, *trial.unnamed, f"lines of the log that are not JSON: {dict(stray)}", sep="\n")
    sys.exit(any(wrongs.values()))


if __name__ == "__main__":
    main()
