"""Many reloads under load, by request and by SIGHUP in turn. Each changes the timetable.

Usage: python -m benchmarks.reloads [--times 100] [--postgres]
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from harness.reloads import reload_often


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=100)
    parser.add_argument("--postgres", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        pause_s, reloads, counts, mistakes = reload_often(
            Path(folder), arguments.times, on_postgres=arguments.postgres
        )
    print("| Reloads | Median time | Daemon, MB | Open files | Child processes |")
    for first in range(0, len(reloads), 10):
        took_s, memory, files, children = map(
            statistics.median, zip(*reloads[first : first + 10], strict=True)
        )
        print(f"| from {first + 1} | {took_s:.1f} s | {memory / 1e6:.1f} | {files:g} | {children:g} |")
    print(f"The longest pause between plans: {pause_s:.2f} s", counts, mistakes)
    raise SystemExit(any(mistakes.values()))


if __name__ == "__main__":
    main()
