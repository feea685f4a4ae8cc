"""The running times, dwells, departures and turns in a record, without those that something else explains.

A train that waits for its time shows nothing of how long its stop takes. So such a stop is a sample of how
late a departure is, and only a late train's is one of the dwell.
"""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from meetpass.daemon.estimation.forecasts import reported_events
from meetpass.daemon.learning.passages import Passages
from meetpass.daemon.learning.record import Record
from meetpass.daemon.state.situation import (
    DelayEffect,
    DivertEffect,
    HoldEffect,
    LatenessEffect,
    TurnEffect,
)
from meetpass.model.forecast import observed_runs, usual_stops
from meetpass.model.learnt import Learnt, Subject, dwell_subject, has_dwell, run_subject
from meetpass.model.run import RunKey, TimingPoint
from meetpass.model.timetable import Service

_ON_TIME_S = 30
_TIGHT_TURN_S = 600
"""A unit that comes less than so long before its next train is due may hold that one up."""
_LEAST_TURN_S = 30
"""A train that leaves sooner after its feeder has come has another unit."""
_CONNECTING_S = 90


class Sample(NamedTuple):
    """One time that a train took."""

    subject: Subject
    service: Service
    timetable_s: int
    seconds: int


class Sampler:
    """Reads the samples of a record, and counts those that it leaves out."""

    def __init__(self, record: Record, passages: Passages) -> None:
        self._record, self._area, self._passages = record, record.area, passages
        self.left_out = 0
        self._keys = [key for key in record.runs if self._kept_its_way(key)]
        self._skipped = {
            key: set[int]().union(*(each.skipped for each in record.runs[key].estimates.values()))
            for key in self._keys
        }

    def stops(self) -> Iterator[Sample]:
        """Yield the samples of dwells, departures and turns."""
        waiting: dict[str, list[tuple[Sample, Sample]]] = defaultdict(list)
        for key in self._keys:
            service, zero_s = self._area.services[key.train], self._area.zero_s(key)
            for number, call in enumerate(service.calls[:-1]):
                come_s, left_s = self._reported_s(key, number), self._reported_s(key, number, leaves=True)
                if left_s is None or not service.stops_at(number) or number in self._skipped[key]:
                    continue
                due_s = zero_s + call.departure_s
                if self._was_held(key, number, min(come_s or due_s, due_s), left_s):
                    self.left_out += 1
                    continue
                late = Sample(Subject("departure", call.station), service, 0, left_s - due_s)
                if number == 0:
                    yield from self._start(key, late, due_s)
                elif come_s is not None and come_s <= left_s and has_dwell(service, number):
                    dwell = Sample(*dwell_subject(service, number), left_s - come_s)
                    if come_s >= due_s - _ON_TIME_S:
                        yield dwell
                    elif not service.train_class.may_run_early_s:
                        waiting[call.station].append((late, dwell))
        for own in waiting.values():
            # Where even these trains leave late, it is not the timetable that they wait for.
            is_dwell = median(late.seconds for late, _ in own) > _ON_TIME_S
            yield from (sample for late, dwell in own for sample in (late, dwell)[: 1 + is_dwell])

    def runs(self, learnt: Learnt) -> Iterator[Sample]:
        """Yield the samples of running times. `learnt` has the dwells, which some feeds do not tell."""
        for key in self._keys:
            service, zero_s = self._area.services[key.train], self._area.zero_s(key)
            stops, points = usual_stops(service, learnt), self._record.runs[key].points
            reported_s = reported_events(self._area.pattern(key.train), stops, points, zero_s)
            for index, left_s, come_s in observed_runs(stops, reported_s):
                first, last = stops[index - 1].number, stops[index].number
                has_waited = 2 * index - 1 not in reported_s and self._passages.was_held(key, first)
                has_waited |= 2 * index not in reported_s and self._passages.was_held(key, last)
                if (
                    has_waited
                    or self._skipped[key] & {first, last}
                    or self._passages.was_slowed(key, first, last)
                    or self._was_disturbed(key, first, last, zero_s + left_s, zero_s + come_s)
                ):
                    self.left_out += 1
                else:
                    yield Sample(*run_subject(service, first, last), come_s - left_s)

    def _kept_its_way(self, key: RunKey) -> bool:
        run = self._record.runs[key]
        is_diverted = any(isinstance(each, DivertEffect) for each in run.disturbances.values())
        return not is_diverted and run.points.times_s.keys() <= self._area.pattern(key.train).stage_at.keys()

    def _reported_s(self, key: RunKey, number: int, *, leaves: bool = False) -> int | None:
        if key not in self._record.runs:
            return None
        stations = self._area.services[key.train].stations
        point = TimingPoint(stations[number], leaves, stations[:number].count(stations[number]))
        return self._record.runs[key].points.times_s.get(point)

    def _start(self, key: RunKey, late: Sample, due_s: int) -> Iterator[Sample]:
        """A first departure is a sample of the turn if the unit came late, and the train left late too."""
        feeders = {first: self._area.services[first.train] for first in self._area.links.forming(key)}
        came_s = {first: self._reported_s(first, len(own.calls) - 1) or 0 for first, own in feeders.items()}
        first = max(came_s, key=came_s.__getitem__, default=None)
        if first and came_s[first] > due_s - min(
            _TIGHT_TURN_S, feeders[first].layover_s(late.service) - _ON_TIME_S
        ):
            turn_s = due_s + late.seconds - came_s[first]
            if late.seconds > _ON_TIME_S and turn_s >= _LEAST_TURN_S:
                yield Sample(Subject("turn", feeders[first].calls[-1].station), feeders[first], 0, turn_s)
        else:
            yield late

    def _was_held(self, key: RunKey, number: int, from_s: int, left_s: int) -> bool:
        """Whether it waited for another train's track or passengers, or for a disturbance."""
        station = self._area.services[key.train].stations[number]
        for connection, feeder in self._area.links.connections_to(key):
            index = self._area.services[feeder.train].stop_at(station, to_alight=True)
            come_s = self._reported_s(feeder, index) if connection.station == station and index else None
            if come_s and 0 <= left_s - come_s <= connection.min_transfer_s + _CONNECTING_S:
                return True
        return self._passages.was_held(key, number) or self._was_disturbed(
            key, number, number + 1, from_s, left_s
        )

    def _was_disturbed(self, key: RunKey, first: int, last: int, from_s: int, until_s: int) -> bool:
        """Whether a message tells of something that bore on the run between two calls at that time."""
        run = self._area.pattern(key.train)
        for effect in self._record.runs[key].disturbances.values():
            if _names_the_time(effect, run.stations[first], from_s, until_s):
                return True
        restrictions = self._record.restrictions.values()
        zones = [each.zones for each in restrictions if each.from_s <= until_s and from_s <= each.until_s]
        stages = range(run.station_stages[first], run.station_stages[last] + 1) if zones else ()
        return any(run.spots[op].zones & own for stage in stages for op in run.ops_at[stage] for own in zones)


def _names_the_time(effect: object, station: str, from_s: int, until_s: int) -> bool:
    match effect:
        case DelayEffect():
            return effect.from_s <= until_s and from_s <= effect.until_s
        case LatenessEffect():
            return effect.time_s <= until_s <= effect.time_s + 2 * effect.late_s + _TIGHT_TURN_S
        case HoldEffect():
            return effect.station == station
        case TurnEffect():
            return effect.at == station
    return False
