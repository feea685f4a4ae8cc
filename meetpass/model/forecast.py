"""When a train will be where if nothing holds it up, by its usual times and what has been heard of it.

Reports and estimates are noisy, so a small difference from the forecast is believed only in part, as in
exponential smoothing. Times count from the start of the timetable's day. Event 2n is the arrival at a train's
nth listed call, and 2n + 1 the departure.
"""

import math
from bisect import bisect, insort
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.model.learnt import (
    Learnt,
    Subject,
    Weights,
    dwell_subject,
    has_dwell,
    listed_calls,
    run_subject,
)
from meetpass.model.timetable import Service

LEADS_S = (600, 1800)
"""How far ahead forecasts are judged."""

_NOISE_S = 240
"""Of a larger difference from the forecast, the rest is believed in full."""
_TREND_S, _TREND_MEMORY = 60, 0.8
_USUAL_EXCESS_S, _USUAL_EXCESS_SHARE = 120, 0.2
"""What a train loses on a run beyond both is its own mishap, and says nothing of the next train."""
_RECENT_S, _RECENT_TRAINS, _PRIOR_TRAINS = 7200, 12, 2


class UsualStop(NamedTuple):
    """A listed call with the run that leads to it."""

    number: int  # among the train's calls
    run: Subject
    least_run_s: int
    usual_run_s: int
    usual_dwell_s: int
    due_s: int  # to leave
    leaves_s: int  # usually, if the train is ready


def usual_stops(service: Service, learnt: Learnt) -> list[UsualStop]:
    """Return a train's listed calls with their usual times, which are never below the least."""
    numbers, stops = listed_calls(service), list[UsualStop]()
    for first, last in zip([0, *numbers], numbers, strict=False):
        call, subject = service.calls[last], run_subject(service, first, last)
        least_s = sum(each.min_run_s for each in service.calls[first + 1 : last + 1])
        run = learnt.of(*subject) if last else None
        dwell = learnt.of(*dwell_subject(service, last)) if has_dwell(service, last) else None
        late = learnt.of(Subject("departure", call.station), service) if service.stops_at(last) else None
        early_s = service.train_class.may_run_early_s if last else 0
        usual_s = max(least_s, run[1] if run else 0), max(call.min_dwell_s, dwell[1] if dwell else 0)
        leaves_s = call.departure_s + (late[1] if late and not early_s else -early_s)
        stops.append(UsualStop(last, subject[0], least_s, *usual_s, call.departure_s, leaves_s))
    return stops


class Evidence(NamedTuple):
    """What is known of a run. The times of reports and of its estimate are by event."""

    reported_s: Mapping[int, int]
    estimated_s: Mapping[int, int]
    heard_s: int  # the time of its latest news
    excess_s: Sequence[float]  # what recent trains have lost on the run to each stop


def forecast_s(stops: Sequence[UsualStop], evidence: Evidence, weights: Weights) -> list[int]:
    """Return the time of each event.

    Reports and estimates stand as they are, and no other run takes less than its least time.
    """
    reported_s, estimated_s, now_s, excess_s = evidence
    heard_s, last = {**estimated_s, **reported_s}, max(reported_s, default=-1)
    report_weight, estimate_weight, recovery, pace, own_trend, recent = (each / 100 for each in weights)
    times_s: list[int] = []
    smoothed_s, trend_s, time_s = float(stops[0].leaves_s), 0.0, stops[0].leaves_s
    for number, stop in enumerate(stops):
        if number:
            late_s = max(0, smoothed_s - stops[number - 1].due_s)
            smoothed_s += pace * stop.usual_run_s + recent * excess_s[number] + own_trend * trend_s
            smoothed_s -= recovery * min(late_s, stop.usual_run_s - stop.least_run_s)
            time_s = max(round(smoothed_s), time_s + stop.least_run_s)
        is_smoothed = False
        for event in (2 * number, 2 * number + 1):
            if event % 2 and number:
                smoothed_s = max(smoothed_s + stop.usual_dwell_s, stop.leaves_s)
                time_s = max(time_s + stop.usual_dwell_s, stop.leaves_s)
            if event in heard_s and event and (event in reported_s or event > last):
                surprise_s = heard_s[event] - (time_s if is_smoothed else smoothed_s)
                smoothed_s += surprise_s
                if not is_smoothed:  # a departure and its arrival are often one observation
                    to_go = min(1, max(0, heard_s[event] - now_s) / max(1, stop.usual_run_s)) if number else 0
                    doubt = 1 - report_weight if event in reported_s else (1 - estimate_weight) * to_go
                    smoothed_s -= doubt * _within(surprise_s, _NOISE_S)
                if not is_smoothed and number and event in reported_s:
                    trend_s += (1 - _TREND_MEMORY) * (_within(surprise_s, _TREND_S) - trend_s)
                time_s, is_smoothed = heard_s[event], True
            times_s.append(time_s)
    return times_s


def observed_runs(
    stops: Sequence[UsualStop], reported_s: Mapping[int, int]
) -> Iterator[tuple[int, int, int]]:
    """Yield each stop whose run is reported at both ends, with its departure and its arrival.

    Some feeds tell only arrivals, or only departures. The other then follows from the usual dwell.
    """
    for number, (before, stop) in enumerate(pairwise(stops), 1):
        left_s, come_s = reported_s.get(2 * number - 1), reported_s.get(2 * number)
        if left_s is None and number > 1 and 2 * number - 2 in reported_s:
            left_s = max(reported_s[2 * number - 2] + before.usual_dwell_s, before.leaves_s)
        if come_s is None and 2 * number + 1 in reported_s:
            come_s = reported_s[2 * number + 1] - stop.usual_dwell_s
        if left_s is not None and come_s is not None and left_s < come_s:
            yield number, left_s, come_s


class RecentRuns:
    """Knows how much longer than usual the last trains have taken on each run, as under a speed limit."""

    def __init__(self) -> None:
        self._passages: dict[Subject, list[tuple[int, float]]] = defaultdict(list)
        self._of_train: dict[Hashable, list[tuple[Subject, tuple[int, float]]]] = {}

    def put(
        self, key: Hashable, stops: Sequence[UsualStop], reported_s: Mapping[int, int], zero_s: int
    ) -> None:
        """Replace what is known of one train's run, whose times count from `zero_s`."""
        self.remove(key)
        self._of_train[key] = own = []
        for number, left_s, come_s in observed_runs(stops, reported_s):
            usual_s = stops[number].usual_run_s
            excess_s = _within(come_s - left_s - usual_s, max(_USUAL_EXCESS_S, _USUAL_EXCESS_SHARE * usual_s))
            own.append((stops[number].run, (zero_s + come_s, excess_s)))
            insort(self._passages[stops[number].run], own[-1][1])

    def remove(self, key: Hashable) -> None:
        """Forget one train's run."""
        for run, passage in self._of_train.pop(key, ()):
            self._passages[run].remove(passage)

    def excess_s(self, run: Subject, time_s: int) -> float:
        """Return the mean excess until a time. Older trains count less, and a few say little."""
        passages = self._passages.get(run, ())
        end = bisect(passages, (time_s, math.inf))
        total_s, weight = 0.0, float(_PRIOR_TRAINS)
        for come_s, excess_s in passages[max(0, end - _RECENT_TRAINS) : end]:
            own = math.exp((come_s - time_s) / _RECENT_S)
            total_s, weight = total_s + own * excess_s, weight + own
        return total_s / weight


def _within(value: float, most: float) -> float:
    return most if value > most else -most if value < -most else value
