"""Gives each run the running and dwell times that are forecast for it, in an area that has learnt times."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.delta import delta
from meetpass.daemon.state.estimates import on_itinerary
from meetpass.daemon.state.situation import NO_POINTS, EstimateEffect, ReportedPoints, Situation
from meetpass.model.forecast import Evidence, RecentRuns, UsualStop, forecast_s, usual_stops
from meetpass.model.itineraries import Itinerary, call_numbers
from meetpass.model.learnt import Learnt, shared_out
from meetpass.model.run import Run, RunKey

_CACHED = 4096


class Forecaster:
    """Its results depend only on their arguments. Equal forecasts for a run are the same object."""

    def __init__(self, area: RailwayArea, learnt: Learnt) -> None:
        self._area, self._learnt, self._recent = area, learnt, RecentRuns()
        self._reports: Mapping[RunKey, ReportedPoints] = {}
        self._stops = lru_cache(_CACHED)(self._usual_stops)
        self._retimed = lru_cache(_CACHED)(self._with_runs)

    def follow(self, situation: Situation) -> None:
        """Take note of how all trains have run until a situation."""
        changed, removed = delta(self._reports, situation.reports)
        for key in removed:
            self._recent.remove(key)
        for key, points in changed.items() if self._learnt.weights.recent_trains else ():
            stops, zero_s = self._stops(key.train, ()), self._area.zero_s(key)
            reported_s = reported_events(self._area.pattern(key.train), stops, points, zero_s)
            self._recent.put(key, stops, reported_s, zero_s)
        self._reports = situation.reports

    def usual(self, run: Run) -> Run:
        """Return the run with its usual times, as if nothing had been heard of it or of any other."""
        return self.expected(run, NO_POINTS, None)

    def expected(self, run: Run, points: ReportedPoints, estimate: EstimateEffect | None) -> Run:
        """Return the run with the times that follow from its reports and its estimate.

        Other trains count until the last news of this one, so their news does not change its plan.
        """
        if run.key.train not in self._area.timetable and not self._area.services[run.key.train].gtfs_added:
            return run  # its path was found for its own times
        stops, zero_s = self._stops(run.key.train, run.itinerary), self._area.zero_s(run.key)
        if estimate and run.itinerary:
            estimate = on_itinerary(estimate, call_numbers(self._area.services[run.key.train], run.itinerary))
        reported_s = reported_events(run, stops, points, zero_s)
        estimated_s = estimated_events(stops, estimate, zero_s)
        heard_s = max([estimate.time_s if estimate else 0, *points.times_s.values()])
        ahead = max(reported_s, default=0) // 2 + 1
        excess_s = [self._recent.excess_s(s.run, heard_s) if n >= ahead else 0 for n, s in enumerate(stops)]
        evidence = Evidence(reported_s, estimated_s, heard_s - zero_s, excess_s)
        times_s = forecast_s(stops, evidence, self._learnt.weights)
        # What a train has lost, or a feed expects it to, is a wait with a cause, and no running time.
        heard = max((*reported_s, *estimated_s), default=0)
        runs_s = (
            times_s[2 * n] - times_s[2 * n - 1]
            if 2 * n > heard
            else min(stop.usual_run_s, times_s[2 * n] - times_s[2 * n - 1])
            for n, stop in enumerate(stops[1:], 1)
        )
        return self._retimed(run, tuple(runs_s))

    def _usual_stops(self, train: str, itinerary: Itinerary) -> list[UsualStop]:
        return usual_stops(self._area.service(train, itinerary), self._learnt)

    def _with_runs(self, run: Run, runs_s: Sequence[int]) -> Run:
        """No stage gets less than its least time, which may be for a speed limit or a diversion."""
        stops, zero_s = self._stops(run.key.train, run.itinerary), self._area.zero_s(run.key)
        floors_s, min_s = {}, dict[int, int]()
        for (before, stop), run_s in zip(pairwise(stops), runs_s, strict=True):
            first, last = (run.station_stages[each.number] for each in (before, stop))
            min_s |= _lengthened(run, range(first + 1, last), run_s)
            if stop is not stops[-1]:
                min_s[last] = stop.usual_dwell_s
            if before.leaves_s > before.due_s:
                floors_s[first + 1] = zero_s + before.leaves_s
        return run.with_stages(floors_s, min_s)


def _lengthened(run: Run, stages: range, total_s: int) -> Iterator[tuple[int, int]]:
    least_s = [run.operations[run.ops_at[stage][0]].min_duration_s for stage in stages]
    if total_s > sum(least_s):
        yield from zip(stages, shared_out(total_s, least_s), strict=True)


def reported_events(
    run: Run, stops: Sequence[UsualStop], points: ReportedPoints, zero_s: int
) -> dict[int, int]:
    """Return the reported times of a run's arrivals and departures at its listed calls, by event."""
    times_s, stages = points.on(run).times_s, run.station_stages
    return {
        2 * number + leaves: times_s[stage] - zero_s
        for number, stop in enumerate(stops if times_s else ())
        for leaves in (0, 1)
        if (stage := stages[stop.number] + leaves) in times_s
    }


def estimated_events(
    stops: Sequence[UsualStop], estimate: EstimateEffect | None, zero_s: int
) -> dict[int, int]:
    """Return the same for the times of an estimate."""
    index = {stop.number: number for number, stop in enumerate(stops)} if estimate else {}
    return {
        2 * index[number] + leaves: time_s - zero_s
        for number, *times_s in (estimate.calls if estimate else ())
        for leaves, time_s in enumerate(times_s)
        if time_s and number in index
    }
