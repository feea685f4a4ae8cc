"""The public cases and their published results, and how to solve one in a process of its own."""

import csv
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

_COLUMNS = {
    "norway": ("lower_bound", "best_known", "best_known"),
    "displib": ("lower_bound_2026", "best_2026", "best_2025"),
}


class Case(NamedTuple):
    path: Path
    bound: int
    best: int
    target: int  # the competition's best, where there was one

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def is_norwegian(self) -> bool:
        return self.path.parent.name == "norway"


def cases(data: Path, match: str = "") -> Iterator[Case]:
    """`match` is a regular expression for a case's folder and name, such as `displib/swi_1`."""
    for folder, columns in _COLUMNS.items():
        with (data / folder / "reference.csv").open() as file:
            for row in csv.DictReader(file):
                if re.search(match, f"{folder}/{row['name']}"):
                    yield Case(data / folder / f"{row['name']}.json", *(int(row[key]) for key in columns))


def solved(case: Case, **flags: object) -> dict[str, Any]:
    """What `meetpass solve --json` prints, and the process's peak `megabytes`. End at a contradiction."""
    command = [sys.executable, "-m", "meetpass", "solve", str(case.path), "--json"]
    command += [f"--{name}={value}" for name, value in flags.items()]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        _, _, usage = os.wait4(process.pid, 0)
        result = json.load(process.stdout)
    if result["cost"] is None or result["lower_bound"] > case.best or result["cost"] < case.bound:
        sys.exit(f"{case.name}: {result} contradicts the published {case.bound} to {case.best}")
    return {**result, "megabytes": round(usage.ru_maxrss * 1024 / 1e6)}
