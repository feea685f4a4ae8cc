"""SBB's trips and rosters as fleets. Usage: python -m benchmarks.sbb FOLDER [--budget S] [--write DIR]

FOLDER has a folder for each case, as in github.com/rolling-stock-scheduling/rssched-solver.
"""

import argparse
import csv
import json
import re
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.generators.text import Json
from meetpass.planning.budget import Budget
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task, task_of
from meetpass.planning.fleet.planner import load, plan_fleet
from meetpass.planning.fleet.rostering import empty_runs_of, units_of

SEATS = 100


def table(folder: Path, name: str) -> list[dict[str, str]]:
    with (folder / f"{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter=";"))


def duration(text: str) -> timedelta:
    amounts = {unit: float(amount) for amount, unit in re.findall(r"([\d.]+)([DHMS])", text)}
    days, hours, minutes, seconds = (amounts.get(unit, 0) for unit in "DHMS")
    return timedelta(days, seconds, hours=hours, minutes=minutes)


def later(time: str, by: timedelta) -> str:
    return (datetime.fromisoformat(time) + by).isoformat()


def case_of(folder: Path, *, may_ride: bool) -> Json:
    """Unless units `may_ride` along, a trip has exactly those that it needs, as in SBB's rosters."""
    trips, slots = table(folder, "kundenfahrten"), table(folder, "wartungsfenster")
    return {
        "types": {"unit": {"seats": SEATS}},
        "max_units": max(2, *(int(row["bedarf"]) for row in trips)),
        "turn_s": 19,
        **dict.fromkeys(("reverse_s", "couple_s", "empty_turn_s"), 120),
        "trips": [
            {"id": row["id"], "train": row["zugnummer"]}
            | {"seats": SEATS * int(row["bedarf"]), "km": float(row["distanzInKm"])}
            | {"from": row["bpAb"], "departure": row["zeitAb"], "from_side": row["richtungscodeAb"]}
            | {"to": row["bpAn"], "arrival": row["zeitAn"], "to_side": row["richtungscodeAn"]}
            | ({} if may_ride else {"max_units": int(row["bedarf"])})
            for row in trips
        ],
        "empty_runs": [
            {"between": [row["bpAb"], row["bpAn"]], "one_way": True, "km": float(row["distanzInKm"])}
            | {"run_s": round(duration(row["fahrtdauer"]).total_seconds())}
            for row in table(folder, "relationen")
        ],
        "workshop": {
            "at": trips[0]["bpAb"],
            "every_days": 30,
            "every_km": 12_500,
            "slots": [{"at": row["bp"], "from": row["startZeit"], "until": row["endZeit"]} for row in slots],
        },
        "units": [
            {"id": row["id"], "type": "unit", "at": row["startBp"], "ready": row["startZeit"]}
            | {"maintained": later(row["startZeit"], -duration(row["dauerSeitWartung"]))}
            | {"km_since_maintenance": float(row["kmSeitWartung"])}
            for row in table(folder, "fahrzeuggruppen")
        ],
        "ends": [
            {"at": row["endBp"], "by": row["endZeit"], "km_left": float(row["kmBisWartung"])}
            | {"not_due_before": later(row["endZeit"], duration(row["dauerBisWartung"]))}
            for row in table(folder, "endpunkte")
        ],
    }


def own_rosters(folder: Path, fleet: Fleet) -> list[Roster]:
    """Return SBB's rosters."""
    ends = [row["id"] for row in table(folder, "endpunkte")]
    slots = dict(zip((row["id"] for row in table(folder, "wartungsfenster")), fleet.visits, strict=True))
    tasks, end = defaultdict[str, list[Task]](list), {}
    for row in table(folder, "leistungsketten"):
        own = tasks[row["fahrzeuggruppeId"]]
        if row["typ"] == "KUNDENFAHRT":
            own.append(task_of(fleet.trip[row["kundenfahrtId"]]))
        elif row["typ"] == "WARTUNG":
            own.append(slots[row["wartungsfensterId"]])
        elif row["typ"] == "ENDPUNKT":
            end[row["fahrzeuggruppeId"]] = ends.index(row["endpunktId"])
    return [
        Roster("unit", (tuple(sorted(own, key=lambda task: task.begin_s)),), unit, end.get(unit))
        for unit, own in tasks.items()
    ]


def figures(fleet: Fleet, rosters: list[Roster]) -> tuple[int, int, float, int]:
    """Return the units, the empty runs, their kilometres, and the visits to the workshop."""
    runs = list(empty_runs_of(fleet, rosters))
    visits = sum(task.trip is None for roster in rosters for task in roster.duties[0])
    km = round(sum(run.metres or 0 for run in runs) / 1000, 1)
    return sum(units_of(fleet, roster) for roster in rosters), len(runs), km, visits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--budget", type=float, default=60)
    parser.add_argument("--write", type=Path, help="a folder for the cases, as plan fleet reads them")
    options = parser.parse_args()
    load()
    print("| Case | Trips | Rosters | Units | Empty runs | Empty km | Visits | Status | Seconds |")
    print("|---|--:|---|--:|--:|--:|--:|---|--:|")
    for folder in sorted(path.parent for path in options.folder.glob("*/kundenfahrten.csv")):
        fleet = Fleet.model_validate(case := case_of(folder, may_ride=False))
        if options.write:
            (options.write / f"{folder.name}.json").write_text(json.dumps(case))
        if (folder / "leistungsketten.csv").exists():
            theirs = figures(fleet, own_rosters(folder, fleet))
            print("", folder.name, len(fleet.trips), "SBB's", *theirs, "", "", "", sep=" | ")
        for may_ride in (False, True):
            fleet = Fleet.model_validate(case_of(folder, may_ride=may_ride))
            result, rosters, _ = plan_fleet(fleet, Budget(options.budget))
            cells = ("ours, riding along" if may_ride else "ours", *figures(fleet, list(rosters)))
            print("", "", "", *cells, result.status, f"{result.seconds:.1f}", "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
