"""The example's whole day under a real daemon, judged as the tests judge its morning.

Usage: python -m benchmarks.whole_day [--seed 4]
"""

import argparse
import tempfile
from pathlib import Path

from harness.processes import Mosquitto
from harness.simulated_day import run_and_judge
from meetpass.model.railway import DAY_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=4)
    seed = parser.parse_args().seed
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch)) as broker:
        count = run_and_judge(Path(scratch), broker.port, seed, DAY_S)
    print(f"All {count} trains arrived, with no conflict.")


if __name__ == "__main__":
    main()
