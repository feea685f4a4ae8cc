"""Writes a train's moves on a railway as the calls of its entry in the plan."""

from collections.abc import Callable

from meetpass.daemon.areas.area import TimedMoves, TrainSummary
from meetpass.daemon.areas.speed_advice import speed_advice_kmh
from meetpass.daemon.messages.outgoing import PublishedBlock, PublishedCall, Stamp
from meetpass.model.run import Run
from meetpass.model.timetable import Service


def calls_of(
    run: Run, moves: TimedMoves, summary: TrainSummary, service: Service, stamp: Callable[[int], Stamp]
) -> list[PublishedCall]:
    """Return one call for each station that the train reaches, with the times that its timetable has too."""
    if len(moves) == 1:  # it is held outside
        return [{"at": run.spots[0].place, "track": None, "arrival": None, "departure": None, "blocks": []}]
    calls, timetabled = _all_calls(run, moves, summary, stamp), service.calls
    is_left_standing = run.starts_on_track and not calls[0]["blocks"]
    if timetabled[0].arrival_s == timetabled[0].departure_s and not is_left_standing:
        calls[0]["arrival"] = None
        calls[0].pop("arrival_basis", None)
    last = timetabled[-1]
    is_over = len(calls) < len(timetabled) or (last.arrival_s == last.departure_s and not last.min_dwell_s)
    if is_over and not calls[-1]["blocks"]:
        calls[-1]["departure"] = None
        calls[-1].pop("departure_basis", None)
    return calls


def _all_calls(
    run: Run, moves: TimedMoves, summary: TrainSummary, stamp: Callable[[int], Stamp]
) -> list[PublishedCall]:
    calls: list[PublishedCall] = []
    advice_kmh = speed_advice_kmh(run, moves, summary)
    for index, (op, time_s) in enumerate(moves):
        spot, time, basis = run.spots[op], stamp(time_s), summary.basis(run, moves, index)
        if spot.kind == "station":
            calls.append(
                {"at": spot.place, "track": spot.track, "arrival": time, "departure": None, "blocks": []}
            )
            if basis:
                calls[-1]["arrival_basis"] = basis
            if spot.skipped:
                calls[-1]["skipped"] = True
        elif calls and not calls[-1]["departure"]:
            calls[-1]["departure"] = time
            if basis:
                calls[-1]["departure_basis"] = basis
        if spot.kind == "block":
            calls[-1]["blocks"].append(
                block := PublishedBlock(at=spot.place, track=spot.track or "", enter=time)
            )
            if basis:
                block["enter_basis"] = basis
            if index in advice_kmh:
                block["speed_kmh"] = advice_kmh[index]
    return calls
