"""SBB's trips and rosters as fleets. Usage: python -m benchmarks.sbb FOLDER [OPTION]...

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


def weeks(folder: Path, count: int, workshop: Json) -> Json:
    """The last seven days again and again, with units that start anywhere, and another workshop."""
    case, shifts = case_of(folder, may_ride=True), [timedelta(7 * week) for week in range(count)]
    days = sorted({trip["id"][:10] for trip in case["trips"]})[-7:]
    trips = [
        trip
        | {"id": f"{trip['id']}+{by.days}"}
        | {key: later(trip[key], by) for key in ("departure", "arrival")}
        for by in shifts
        for trip in case["trips"]
        if trip["id"][:10] in days
    ]
    slots = [
        own | {key: later(own[key], by) for key in ("from", "until")}
        for by in shifts
        for own in case["workshop"]["slots"]
    ]
    own = {"at": slots[0]["at"], **({} if "opens" in workshop else {"slots": slots}), **workshop}
    return {key: case[key] for key in case.keys() - {"units", "ends"}} | {"trips": trips, "workshop": own}


def tight(folder: Path, budget_s: float) -> None:
    hours = {"opens": "07:00", "closes": "17:00", "duration_s": 8 * 3600}
    first_day = weeks(folder, 1, {"every_km": 300})
    print("\n| Trips | Maintenance | Units | Bound | Empty km | Visits | Seconds |\n|--:|---|" + 5 * "--:|")
    for what, case in (
        ("every 300 km, in SBB's slots", first_day | {"trips": first_day["trips"][:100]}),
        ("every 1,500 km, in SBB's slots", weeks(folder, 1, {"every_km": 1500})),
        ("every 5,000 km, in SBB's slots", weeks(folder, 4, {"every_km": 5000})),
        ("every 4,000 km, 8 hours by day", weeks(folder, 4, {"every_km": 4000, **hours})),
        ("every 5 days, 8 hours by day", weeks(folder, 4, {"every_days": 5, **hours})),
    ):
        result, rosters, _ = plan_fleet(fleet := Fleet.model_validate(case), Budget(budget_s))
        cells = (result.objective, result.bound, *figures(fleet, list(rosters))[2:], round(result.seconds))
        print("", len(fleet.trips), what, *cells, "", sep=" | ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--budget", type=float, default=60)
    parser.add_argument("--write", type=Path, help="a folder for the cases, as plan fleet reads them")
    parser.add_argument("--tight", metavar="CASE", help="a case of a week, to repeat with shorter intervals")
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
    if options.tight:
        tight(options.folder / options.tight, options.budget)


if __name__ == "__main__":
    main()
