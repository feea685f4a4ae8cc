"""Shunting on Robust-Rail's layout. Usage: python -m benchmarks.robust_rail FOLDER [--budget S] [--seeds N]

FOLDER has Kleine Binckhorst's location.json and its scenarios. More are generated for it.
"""

import argparse
import json
import random
import statistics
import tempfile
from pathlib import Path

from benchmarks.generators.text import Json
from meetpass.adapters.plans.shunting.robust_rail import read_scenario
from meetpass.planning.budget import Budget
from meetpass.planning.shunting.layout.planner import plan_on_layout
from meetpass.planning.shunting.layout.scenario import Scenario

TYPES = {
    ("SLT", 4): (69.36, 120, 16),
    ("SLT", 6): (100.54, 120, 15),
    ("VIRM", 4): (108.56, 280, 25),
    ("VIRM", 6): (162.06, 280, 24),
}
"""Each one's length, and its time to reverse: in all, and for each carriage."""
TASKS = {"Reinigingsperron": (0.4, 900), "Monteur": (0.15, 600), "Wasmachine": (0.08, 600)}
"""The share of the units that need each, and its duration."""
GATEWAY, SIGNAL, GATEWAY_M = 15, 42, 255


def night(seed: int, units: int) -> Json:
    """All trains come, 5 to 15 minutes apart, and after two hours they leave in other formations."""
    chance = random.Random(seed)
    kinds = chance.choices(list(TYPES), (4, 3, 2, 1), k=units)

    def trains(first_s: int) -> list[tuple[int, list[tuple[str, int]]]]:
        left, found = chance.sample(kinds, units), []
        while left:
            own = [left.pop()]
            fitting = [
                kind
                for kind in left
                if kind[0] == own[0][0] and TYPES[kind][0] + TYPES[own[0]][0] <= GATEWAY_M
            ]
            if fitting and chance.random() < 0.4:
                left.remove(fitting[0])
                own.append(fitting[0])
            found.append((first_s := first_s + 60 * chance.randint(5, 15), own))
        return found

    def unit(kind: tuple[str, int], *, has_tasks: bool) -> Json:
        needed = (name for name, (share, _) in TASKS.items() if has_tasks and chance.random() < share)
        tasks = [{"type": {"other": name}, "duration": TASKS[name][1]} for name in needed]
        return {"typePrefix": kind[0], "carriages": kind[1], "tasks": tasks}

    arrivals = trains(0)
    departures = trains(arrivals[-1][0] + 7200)
    return {
        "trainUnitTypes": [
            unit(kind, has_tasks=False)
            | dict(zip(("length", "backNormTime", "backAdditionTime"), own, strict=True))
            | {"combineDuration": 180, "splitDuration": 120}
            for kind, own in TYPES.items()
        ],
        "in": [
            {"id": f"A{n}", "arrival": time_s, "entryTrackPart": SIGNAL, "firstParkingTrackPart": GATEWAY}
            | {"members": [unit(kind, has_tasks=True) for kind in own]}
            for n, (time_s, own) in enumerate(arrivals, 1)
        ],
        "out": [
            {
                "displayName": f"D{n}",
                "departure": time_s,
                "leaveTrackPart": SIGNAL,
                "lastParkingTrackPart": GATEWAY,
            }
            | {"trainUnits": [unit(kind, has_tasks=False) for kind in own]}
            for n, (time_s, own) in enumerate(departures, 1)
        ],
        "endTime": departures[-1][0],
    }


def read(document: Json, location: Path) -> Scenario:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "scenario.json").write_text(json.dumps(document))
        return read_scenario(path, location)


def first_plan_s(scenario: Scenario, budget_s: float) -> float | None:
    budget = Budget(budget_s, lambda *_: budget.stop())
    result = plan_on_layout(scenario, budget).result
    return None if result.objective is None else result.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--budget", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    location = options.folder / "location.json"
    print("| Scenario | Status | Moves | Bound | First plan, s | Reason |\n|---|---|--:|--:|--:|---|")
    for path in sorted(set(options.folder.glob("*.json")) - {location}):
        plan = plan_on_layout(scenario := read_scenario(path, location), Budget(options.budget))
        first_s = plan.steps and first_plan_s(scenario, options.budget)
        print("", path.stem, *plan.result[:3], first_s or "", plan.reason or "", "", sep=" | ", flush=True)
    print("\n| Units | Solved | Median, s | Slowest, s |\n|---|--:|--:|--:|")
    for units in (10, 20, 25, 30):
        tried = (
            first_plan_s(read(night(seed, units), location), options.budget) for seed in range(options.seeds)
        )
        times_s = [time_s for time_s in tried if time_s is not None]
        spread = f"{statistics.median(times_s):.1f} | {max(times_s):.1f}" if times_s else " | "
        print(f"| {units} | {len(times_s)} of {options.seeds} | {spread} |", flush=True)


if __name__ == "__main__":
    main()
