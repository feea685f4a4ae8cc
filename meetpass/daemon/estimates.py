"""Estimates: a feed's word that a train comes later, or passes a stop. The solver gets a run that says so.

An estimate is no fact. It only keeps moves from being planned or assumed too soon, and a report overrules it.
"""

from collections.abc import Sequence
from dataclasses import replace

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages import Estimate, RefusalError
from meetpass.daemon.situation import Expectation, Reports
from meetpass.errors import unknown
from meetpass.model.run import Run, RunKey
from meetpass.model.timetable import Call


def expectation_of(estimate: Estimate, area: RailwayArea, key: RunKey, reports: Reports) -> Expectation:
    """Of several visits to a station, it means the one that is due nearest, of those not reported over."""
    calls, stages = area.services[key.train].calls, area.pattern(key.train).station_stages
    stations, skips = [call.station for call in calls], estimate.skips or ()
    for name in (estimate.at, *skips):
        if name and name not in stations:
            text = f"on the way of train {key.train}: {unknown('station', name, stations)}"
            raise RefusalError("unknown_place", text)
    clock_s = (estimate.arrival or estimate.departure or 0) - area.span(key).start_s + calls[0].arrival_s
    reached = max(reports.times_s, default=0)
    visits = [number for number, station in enumerate(stations) if station == estimate.at]
    call = min(visits, key=lambda n: (stages[n] < reached, abs(calls[n].arrival_s - clock_s)), default=0)
    skipped = frozenset(number for number, station in enumerate(stations) if station in skips)
    return Expectation(key, call, estimate.arrival or 0, estimate.departure or 0, skipped)


def as_expected(run: Run, calls: Sequence[Call], expectation: Expectation) -> Run:
    floors_s = _floors_s(run, calls, expectation)
    skipped = {run.station_stages[call] for call in expectation.skipped}
    operations, spots = list(run.operations), list(run.spots)
    for op, spot in enumerate(spots):
        if (floor_s := floors_s.get(spot.stage, 0)) > operations[op].earliest_s:
            operations[op] = operations[op]._replace(earliest_s=floor_s)
        if spot.stage in skipped:
            operations[op], spots[op] = operations[op]._replace(min_duration_s=0), spot._replace(skipped=True)
    return replace(run, operations=tuple(operations), spots=tuple(spots))


def _floors_s(run: Run, calls: Sequence[Call], expectation: Expectation) -> dict[int, int]:
    """The earliest start of each stage that the estimate bears on.

    A train that arrives late is late all the way from its last stop. At its origin, it takes no track early.
    """
    _, call, arrival_s, departure_s, _ = expectation
    min_s = {spot.stage: op.min_duration_s for op, spot in zip(run.operations, run.spots, strict=True)}
    stage = run.station_stages[call]
    floors_s = {stage: arrival_s, stage + 1: departure_s}
    if call == 0:
        return floors_s | {stage: max(arrival_s, departure_s - min_s[stage])}
    last_stop = max(number for number in range(call) if calls[number].listed)
    for earlier in range(stage - 1, run.station_stages[last_stop] + 1, -1):
        floors_s[earlier] = floors_s[earlier + 1] - min_s[earlier]
    return floors_s
