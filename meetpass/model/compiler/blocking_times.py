"""The times of one train on one section, by blocking-time theory.

A train blocks a track from when its route is set, through its approach and its run, until its tail has
cleared the track and that is released (Hansen and Pachl, *Railway Timetabling and Operations*). A move is
timed at the train's head. So the first two parts are a lead before the move, and the last two are a release
time after the next. On a railway without `[blocking_time]`, both are 0.

At a station, a train is timed where it stands in the middle of the longest track, even if it passes.
"""

from itertools import pairwise
from typing import NamedTuple

from meetpass.model.compiler.running import least_run_s, running_on, whole_s
from meetpass.model.railway import Railway, Station, TrainClass
from meetpass.model.run import Timing
from meetpass.model.timetable import Call, part_s


class StationGeometry(NamedTuple):
    """Where the signals of a station are, seen from the head of a train at its timing point."""

    entry_m: float  # back to the home signal
    exit_m: float  # on to the exit signal
    head_m: float  # back to the middle of the station


def geometry_of(station: Station, train_m: float) -> StationGeometry:
    """Return a station's distances for a train. A track of unknown length is as long as the train."""
    track_m = station.length_m or train_m
    exit_m = max(0, track_m - train_m) / 2
    return StationGeometry(station.throat_m + track_m - exit_m, exit_m, track_m / 2 - exit_m)


class Leg:
    """A train's run from one call to the next. `starts` and `stops` say if the timetable has a stop there."""

    def __init__(
        self,
        railway: Railway,
        train_class: TrainClass,
        before: Call,
        call: Call,
        *,
        starts: bool,
        stops: bool,
    ) -> None:
        self.before, self.call, self._starts, self._stops = before, call, starts, stops
        self.section = section = railway.section[before.station][call.station]
        self.origin, self.destination = railway.station[before.station], railway.station[call.station]
        self.length_m = railway.length_m(section)
        self._parts, self._train = railway.blocking_time, train_class
        self._run_s = least_run_s(railway, section, train_class, call.min_run_s)
        self._running = running_on(railway, section, train_class, call.min_run_s)
        self._from = geometry_of(self.origin, train_class.length_m)
        self._to = geometry_of(self.destination, train_class.length_m)

    def time_shares(self) -> list[float]:
        """Return the share of the running time after which the train enters each block, and then 1."""
        shares = self.section.signal_shares(self.call.station)
        if not (self._train.accel_ms2 and self._train.brake_ms2):
            return shares
        reached_m = [0, *(max(0, share * self.length_m - self._from.head_m) for share in shares[1:-1])]
        times_s = [
            self._running.time_to_s(distance_m, self.length_m, starts=self._starts, stops=self._stops)
            for distance_m in (*reached_m, self.length_m)
        ]
        return [time_s / times_s[-1] for time_s in times_s]

    def block_times_s(self) -> list[int]:
        """Return the least time in each block."""
        entered_s = [part_s(self._run_s, share) for share in self.time_shares()]
        return [later_s - earlier_s for earlier_s, later_s in pairwise(entered_s)]

    def block_timing(self, index: int) -> Timing:
        """Return what the entry into a block takes. The blocks are counted along the way."""
        running, is_after_stop = self._running, self._starts and not index
        signal_m = self._approach_m - (0 if index else self._from.exit_m)
        return Timing(
            lead_s=self._lead_s(0 if is_after_stop else max(0, signal_m) / running.speed_ms),
            restart_lead_s=self._lead_s(0),
            start_loss_s=0 if is_after_stop else whole_s(running.start_loss_s),
            stop_loss_s=whole_s(running.stop_loss_s),
            slow_clearing_s=self._slow_clearing_s(self._train.length_m),
        )

    def arrival_timing(self, onward: "Leg | None") -> Timing:
        """Return what the entry into the station at the end takes. `onward` is the leg that follows."""
        running, entry_m = self._running, self._to.entry_m
        approach_m, restart_s = self._approach_m + entry_m, entry_m / running.speed_ms
        if self._stops:
            stop_to_stop_s = running.least_s(entry_m, starts=True, stops=True)
            restart_s = max(restart_s, stop_to_stop_s - running.start_loss_s)
        leaving_m = self._train.length_m + self._to.exit_m
        return Timing(
            lead_s=self._lead_s(
                running.stopping_s(approach_m) if self._stops else approach_m / running.speed_ms
            ),
            restart_lead_s=self._lead_s(restart_s),
            start_loss_s=whole_s(running.start_loss_s),
            stop_loss_s=0 if self._stops else whole_s(running.stop_loss_s),
            stop_lead_s=0 if self._stops else self._lead_s(running.stopping_s(approach_m)),
            slow_clearing_s=onward._slow_clearing_s(leaving_m) if onward and not self._stops else 0,
        )

    def clearing_after_departure_s(self, behind_m: float) -> float:
        """Return when the tail leaves a point that is so far behind the exit signal, from the departure."""
        distance_m = self._train.length_m + self._from.exit_m - behind_m
        return self._clearing_s(distance_m, starts=self._starts, stops=False)

    def clearing_after_entry_s(self, behind_m: float) -> float:
        """Return when the tail leaves a point that is so far behind a block's signal, from the entry."""
        return self._clearing_s(self._train.length_m - behind_m, starts=False, stops=False)

    def clearing_after_arrival_s(self, behind_m: float) -> float:
        """Return when the tail leaves a point that is so far behind the home signal, from the arrival."""
        distance_m = self._train.length_m - self._to.entry_m - behind_m
        return self._clearing_s(distance_m, starts=False, stops=self._stops)

    @property
    def _approach_m(self) -> float:
        given_m = self._parts.approach_m if self._parts else None
        return self._running.braking_m if given_m is None else given_m

    def _lead_s(self, approach_s: float) -> int:
        return self._parts.setup_s + whole_s(approach_s) if self._parts else 0

    def _slow_clearing_s(self, distance_m: float) -> int:
        slower_s = self._running.starting_s(distance_m) - distance_m / self._running.speed_ms
        return whole_s(slower_s) if self._parts else 0

    def _clearing_s(self, distance_m: float, *, starts: bool, stops: bool) -> float:
        """The time until the release, when the head has so far to go. It is negative for a point behind."""
        if not self._parts:
            return 0
        time_s = distance_m / self._running.speed_ms
        if starts and distance_m > 0:
            time_s = self._running.starting_s(distance_m)
        elif stops and distance_m < 0:
            time_s = -self._running.stopping_s(-distance_m)
        return time_s + self._parts.release_s
