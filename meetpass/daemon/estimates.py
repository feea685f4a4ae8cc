"""Estimates: a feed's word that a train comes later, or passes a stop. The solver gets a run that says so.

An estimate is no fact. It moves what is planned and assumed, and a report overrules it.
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


def as_expected(run: Run, calls: Sequence[Call], expectation: Expectation, last: tuple[int, int]) -> Run:
    """`last` is the furthest stage that is reported, and its time."""
    _, call, arrival_s, departure_s, skipped_calls = expectation
    stages = run.station_stages
    skipped = {stages[number] for number in skipped_calls}
    min_s = {spot.stage: op.min_duration_s for op, spot in zip(run.operations, run.spots, strict=True)}
    min_s |= dict.fromkeys(skipped, 0)
    floors_s = {stages[call]: arrival_s, stages[call] + 1: departure_s}
    if call == 0:  # a late train takes no track early
        floors_s[stages[0]] = max(arrival_s, departure_s - min_s[stages[0]])
    elif arrival_s:
        stop = max(number for number in range(call) if calls[number].listed)
        hop = range(stages[stop] + 1, stages[call])
        if last[0] == hop[0]:
            ahead_s = last[1] + sum(min_s[stage] for stage in hop) - arrival_s
            min_s |= _hastened({stage: min_s[stage] for stage in range(hop[0], stages[stop + 1])}, ahead_s)
        # A train that arrives late is late all the way from its last stop.
        for stage in reversed(hop[1:]):
            floors_s[stage] = floors_s[stage + 1] - min_s[stage]
    operations = tuple(
        op._replace(min_duration_s=min_s[s.stage], earliest_s=max(op.earliest_s, floors_s.get(s.stage, 0)))
        if s.stage in floors_s or min_s[s.stage] != op.min_duration_s
        else op
        for op, s in zip(run.operations, run.spots, strict=True)
    )
    spots = tuple(spot._replace(skipped=True) if spot.stage in skipped else spot for spot in run.spots)
    return replace(run, operations=operations, spots=spots)


def _hastened(blocks_s: dict[int, int], by_s: int) -> dict[int, int]:
    """A train on its way may be beating the section's running time, but not by more than half."""
    total_s = sum(blocks_s.values())
    share = max(0.5, 1 - by_s / total_s) if by_s > 0 and total_s else 1
    return {stage: round(share * block_s) for stage, block_s in blocks_s.items()}
