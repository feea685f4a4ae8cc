"""Finds the trains that a plan newly keeps standing outside a station.

Such a wait may cost no delay. If it had no price, it would be preferred to a change of track, which has one.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.operating_plan import Journey, OperatingPlan
from meetpass.model.run import RunKey, TimingPoint

_LONG_S = 180


class LineWait(NamedTuple):
    """A run has waited long at a station's home signal if it arrives at `from_s` or later."""

    run: RunKey
    arrival: TimingPoint
    from_s: int


def line_waits(
    journeys: Iterable[Journey], published: OperatingPlan, estimated: EstimatedState
) -> Iterator[LineWait]:
    """Yield the long waits ahead, by which a train also arrives much later than was published."""
    for journey in journeys:
        run, old = journey.run, published.journeys.get(journey.run.key)
        for before, move in pairwise(journey.moves) if old else ():
            if move.time_s - before.time_s < _LONG_S + run.operations[before.op].min_duration_s:
                continue
            spot = run.spots[move.op]
            if old and (run.spots[before.op].kind, spot.kind) == ("block", "station"):
                ready_s = estimated.conditions.ready_s(run, before.op, before.time_s)
                ready_s = estimated.conditions.first_start_s(run, [before.op], move.op, ready_s)
                point = run.point_into[spot.stage]
                planned = old.move_to(old.run.stage_at.get(point))
                from_s = _LONG_S + max(ready_s, estimated.situation.now_s, planned.time_s if planned else 0)
                if move.time_s >= from_s:
                    yield LineWait(run.key, point, from_s)
