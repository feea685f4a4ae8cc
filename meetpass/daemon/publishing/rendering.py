"""A plan as the JSON that is published."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from meetpass.daemon.areas import Area, RailwayArea
from meetpass.daemon.estimation.operating_plan import Journey
from meetpass.daemon.messages.json_text import Json, encode, joined
from meetpass.model.run import Run, Spot

_Moves = tuple[tuple[int, int], ...]  # operations and their times

_CACHED_TRAINS = 1024


class TrainPart(NamedTuple):
    id: str
    delay_s: int
    text: str


def plan_body(area: Area, head: Json, journeys: Sequence[Journey], parts: Sequence[TrainPart]) -> str:
    trains = '{"trains":[' + ",".join(part.text for part in parts) + "]}"
    if isinstance(area, RailwayArea):
        return joined(encode(head), trains)
    moves = sorted(
        (t, rank, int(run.key.train), run.spots[op].stage) for run, own in journeys for op, t, rank in own[1:]
    )
    events = [{"time": time_s, "train": train, "operation": op} for time_s, _, train, op in moves]
    return joined(encode(head), trains, encode({"events": events}))


def train_part(area: Area, journey: Journey, cancelled: bool, halted: bool | None, now_s: int) -> TrainPart:
    """`halted` is None for a train that finishes its run. Any other gets later while it waits."""
    run, moves = journey.run, tuple([move[:2] for move in journey.moves])
    overdue_s = 0 if halted is None else run.delay_s((way, now_s) for way in run.onward(moves[-1][0]))
    return _train_part(area, run, moves, cancelled, halted, overdue_s)


@lru_cache(_CACHED_TRAINS)
def _train_part(
    area: Area, run: Run, moves: _Moves, cancelled: bool, halted: bool | None, overdue_s: int
) -> TrainPart:
    hold = None if halted is None else _place(area, run.spots[moves[-1][0]]) | {"halted": halted}
    entry: Json = {"id": run.key.train, "delay_s": max(run.delay_s(moves), overdue_s), "hold": hold}
    if isinstance(area, RailwayArea):
        entry |= {"date": run.key.day, "cancelled": cancelled, "calls": _station_calls(area, run, moves)}
    else:
        entry["calls"] = _operation_calls(run, moves[1:])
    return TrainPart(entry["id"], entry["delay_s"], encode(entry))


def _place(area: Area, spot: Spot) -> Json:
    if isinstance(area, RailwayArea):
        return {"at": spot.place, "track": spot.track}
    return {"operation": None if spot.kind == "outside" else spot.stage}


def _station_calls(area: RailwayArea, run: Run, moves: _Moves) -> list[Json]:
    if len(moves) == 1:  # it is held outside
        return [{"at": run.spots[0].place, "track": None, "arrival": None, "departure": None, "blocks": []}]
    calls: list[Json] = []
    for op, time_s in moves:
        spot, stamp = run.spots[op], area.stamp(time_s)
        if spot.kind == "station":
            calls.append(
                {"at": spot.place, "track": spot.track, "arrival": stamp, "departure": None, "blocks": []}
                | ({"skipped": True} if spot.skipped else {})
            )
        elif calls:
            calls[-1]["departure"] = calls[-1]["departure"] or stamp
            if spot.kind == "block":
                calls[-1]["blocks"].append({"at": spot.place, "track": spot.track, "enter": stamp})
    timetabled = area.services[run.key.train].calls
    if timetabled[0].arrival_s == timetabled[0].departure_s:
        calls[0]["arrival"] = None
    last = timetabled[-1]
    is_over = len(calls) < len(timetabled) or (last.arrival_s == last.departure_s and not last.min_dwell_s)
    if is_over and not calls[-1]["blocks"]:
        calls[-1]["departure"] = None
    return calls


def _operation_calls(run: Run, moves: _Moves) -> list[Json]:
    ends_s = [*(time_s for _, time_s in moves[1:]), None][: len(moves)]
    return [
        {
            "at": run.spots[op].place,
            "track": None,
            "operation": run.spots[op].stage,
            "arrival": time_s,
            "departure": end_s,
        }
        for (op, time_s), end_s in zip(moves, ends_s, strict=True)
    ]
