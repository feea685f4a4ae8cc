"""Chooses the forecast's weights, by how well they would have forecast the record itself."""

import random
from collections.abc import Iterator, Sequence
from operator import add
from statistics import fmean
from typing import NamedTuple

from meetpass.daemon.estimation.forecasts import estimated_events, reported_events
from meetpass.daemon.learning.record import Record
from meetpass.model.forecast import LEADS_S, Evidence, RecentRuns, UsualStop, forecast_s, usual_stops
from meetpass.model.learnt import Learnt, Weights
from meetpass.model.run import RunKey

_LEAST_CASES, _MOST_CASES = 200, 4000
_LEAST_GAIN = 0.0005
_NO_STEP = Weights._make([0] * len(Weights._fields))
_STEPS = (
    _NO_STEP._replace(recovery=32),
    _NO_STEP._replace(recovery=4),
    _NO_STEP._replace(pace=1),
    # If late trains are quicker than usual, punctual ones are slower.
    _NO_STEP._replace(recovery=32, pace=1),
    _NO_STEP._replace(recovery=4, pace=1),
    _NO_STEP._replace(estimate_weight=10),
    _NO_STEP._replace(report_weight=10),
    _NO_STEP._replace(own_trend=10),
    _NO_STEP._replace(recent_trains=20),
)
_LOWEST, _HIGHEST = Weights(10, 0, 0, 80, 0, 0), Weights(100, 100, 200, 120, 100, 160)
_MISHAP_S = 180
"""A larger error counts as this. No weights foresee it, and a few would outweigh all other cases."""


class _Case(NamedTuple):
    """What was known of a run at one moment, and when the events ahead then happened."""

    stops: Sequence[UsualStop]
    evidence: Evidence
    outcomes_s: Sequence[tuple[int, int]]


def tuned(record: Record, learnt: Learnt) -> tuple[Weights, int]:
    """Return the best weights that a coordinate search finds, and the number of forecasts that it tried."""
    cases = list(_cases(record, learnt))
    best, is_moving = Weights(), len(cases) >= _LEAST_CASES
    least_s = _error_s(cases, best) if is_moving else 0
    while is_moving:
        is_moving = False
        for step in (Weights._make(sign * own for own in step) for step in _STEPS for sign in (-1, 1)):
            while _is_allowed(weights := Weights._make(map(add, best, step))):
                if (error_s := _error_s(cases, weights)) >= (1 - _LEAST_GAIN) * least_s:
                    break
                best, least_s, is_moving = weights, error_s, True
    return best, len(cases)


def _is_allowed(weights: Weights) -> bool:
    return all(
        lowest <= own <= highest for lowest, own, highest in zip(_LOWEST, weights, _HIGHEST, strict=True)
    )


def _error_s(cases: Sequence[_Case], weights: Weights) -> float:
    errors_s = []
    for stops, evidence, outcomes_s in cases:
        times_s = forecast_s(stops, evidence, weights)
        errors_s += [min(_MISHAP_S, abs(times_s[event] - time_s)) for event, time_s in outcomes_s]
    return fmean(errors_s)


def _cases(record: Record, learnt: Learnt) -> Iterator[_Case]:
    """Cases at the moments of estimates, or for a run without any, of reports."""
    area, recent = record.area, RecentRuns()
    stops = {own.train: usual_stops(own, learnt) for own in learnt.services(list(area.timetable.values()))}
    reported_s, moments = dict[RunKey, dict[int, int]](), list[tuple[RunKey, int]]()
    for key, run in sorted(record.runs.items()):
        zero_s = area.zero_s(key)
        reported_s[key] = reported_events(area.pattern(key.train), stops[key.train], run.points, zero_s)
        recent.put(key, stops[key.train], reported_s[key], zero_s)
        if times_s := sorted(zero_s + time_s for time_s in reported_s[key].values()):
            moments += [
                (key, s) for s in sorted(run.estimates or set(times_s)) if times_s[0] <= s < times_s[-1]
            ]
    for key, now_s in random.Random(0).sample(moments, min(_MOST_CASES, len(moments))):
        own, zero_s = stops[key.train], area.zero_s(key)
        estimated_s = estimated_events(own, record.runs[key].estimates.get(now_s), zero_s)
        known_s = {
            event: time_s
            for event, time_s in reported_s[key].items()
            if zero_s + time_s <= now_s and event < min(estimated_s, default=event + 1)
        }
        last = max(known_s, default=0) // 2
        excess_s = [recent.excess_s(stop.run, now_s) if n > last else 0 for n, stop in enumerate(own)]
        evidence = Evidence(known_s, estimated_s, now_s - zero_s, excess_s)
        # The event to judge is chosen by what was known, as the outcome would give the answer away.
        plain_s = forecast_s(own, evidence, Weights())
        if ahead := [e for e in reported_s[key] if e > max((*known_s, *estimated_s), default=0)]:
            events = {
                min(ahead, key=lambda e: abs(zero_s + plain_s[e] - now_s - lead_s)) for lead_s in LEADS_S
            }
            outcomes_s = [(event, reported_s[key][event]) for event in events]
            yield _Case(own[: max(events) // 2 + 1], evidence, outcomes_s)
