"""A plan's journeys as the JSON that is published."""

from collections.abc import Sequence
from typing import Any

from meetpass.daemon.areas import Area, RailwayArea
from meetpass.daemon.memory import Journey

Json = dict[str, Any]


def train_entry(area: Area, journey: Journey, cancelled: bool) -> Json:
    run = journey.run
    entry: Json = {
        "id": run.key.train,
        "delay_s": run.delay_s((op, time_s) for op, time_s, _ in journey.moves),
        "hold": None,
    }
    if isinstance(area, RailwayArea):
        return entry | {"date": run.key.day, "cancelled": cancelled, "calls": _station_calls(area, journey)}
    return entry | {"calls": _operation_calls(journey)}


def event_entries(journeys: Sequence[Journey]) -> list[Json]:
    """The solution from time 0, in DISPLIB's form."""
    events = [(t, rank, int(run.key.train), op) for run, moves in journeys for op, t, rank in moves]
    return [{"time": time_s, "train": train, "operation": op} for time_s, _, train, op in sorted(events)]


def _station_calls(area: RailwayArea, journey: Journey) -> list[Json]:
    calls: list[Json] = []
    for op, time_s, _ in journey.moves:
        spot, stamp = journey.run.spots[op], area.stamp(time_s)
        if spot.kind == "station":
            calls.append(
                {"at": spot.place, "track": spot.track, "arrival": stamp, "departure": None, "blocks": []}
            )
        elif calls:
            calls[-1]["departure"] = calls[-1]["departure"] or stamp
            if spot.kind == "block":
                calls[-1]["blocks"].append({"at": spot.place, "track": spot.track, "enter": stamp})
    timetabled = area.services[journey.run.key.train].calls
    if timetabled[0].arrival_s == timetabled[0].departure_s:
        calls[0]["arrival"] = None
    if timetabled[-1].arrival_s == timetabled[-1].departure_s and not timetabled[-1].min_dwell_s:
        calls[-1]["departure"] = None
    return calls


def _operation_calls(journey: Journey) -> list[Json]:
    ends_s = [*(move.time_s for move in journey.moves[1:]), None]
    return [
        {
            "at": journey.run.spots[op].place,
            "track": None,
            "operation": op,
            "arrival": time_s,
            "departure": end_s,
        }
        for (op, time_s, _), end_s in zip(journey.moves, ends_s, strict=True)
    ]
