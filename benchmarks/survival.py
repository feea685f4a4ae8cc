"""Kill the daemon, restart its broker and cut its connection under load, and count what went wrong.

Usage: python -m benchmarks.survival [--kills 100] [--restarts 10] [--cuts 30] [--seed 0]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.ordeal import survive

LONGEST_PAUSE_S = 7
"""Between blows. So some fall in a start, some while it catches up, and some while it plans."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"kills": 100, "restarts": 10, "cuts": 30, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    blows = {"kill": arguments.kills, "broker": arguments.restarts, "cut": arguments.cuts}
    with tempfile.TemporaryDirectory() as folder:
        counts, faults = survive(Path(folder), blows, LONGEST_PAUSE_S, arguments.seed)
        log = (Path(folder) / "daemon.log").read_text()
    stages = {event: log.count(f'"event": "{event}"') for event in ("started", "solver ready")}
    print(blows, counts, stages, faults)
    sys.exit(any(faults.values()))


if __name__ == "__main__":
    main()
