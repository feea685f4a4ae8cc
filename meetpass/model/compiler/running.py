"""How a train runs on one section: at one speed, which it reaches and leaves at a constant rate."""

import math
from typing import NamedTuple

from meetpass.model.railway import Railway, Section, TrainClass

KMH_PER_MS = 3.6


def whole_s(seconds: float) -> int:
    """Round a time up to a whole second. An error of the floats does not count."""
    return math.ceil(round(seconds, 6))


def top_speed_ms(train_class: TrainClass, section: Section) -> float | None:
    """Return the lower of the class's speed and the section's limit, or None if neither is given."""
    speeds_kmh = [speed for speed in (train_class.speed_kmh, section.speed_kmh) if speed]
    return min(speeds_kmh) / KMH_PER_MS if speeds_kmh else None


class Running(NamedTuple):
    """A train's speed on a section, and the time that it loses there by a stop and by a start.

    At a constant rate `a`, each loss is `speed / 2a`. So the losses also give the two rates.
    """

    speed_ms: float
    stop_loss_s: float
    start_loss_s: float

    @property
    def braking_m(self) -> float:
        """Return the distance in which the train stops from its speed."""
        return self.speed_ms * self.stop_loss_s

    def starting_s(self, distance_m: float) -> float:
        """Return the time for the first so many metres after a start."""
        return self._ramp_s(distance_m, self.start_loss_s)

    def stopping_s(self, distance_m: float) -> float:
        """Return the time for the last so many metres before a stop."""
        return self._ramp_s(distance_m, self.stop_loss_s)

    def least_s(self, distance_m: float, *, starts: bool, stops: bool) -> float:
        """Return the time for so many metres, which the train may begin and end at a stand."""
        return self._ramp_s(distance_m, starts * self.start_loss_s + stops * self.stop_loss_s)

    def time_to_s(self, distance_m: float, length_m: float, *, starts: bool, stops: bool) -> float:
        """Return the time to a point on a section, which the train may begin and end at a stand."""
        time_s = self.starting_s(distance_m) if starts else distance_m / self.speed_ms
        if stops:
            braking_s = self.stopping_s(length_m) - self.stopping_s(length_m - distance_m)
            time_s += braking_s - distance_m / self.speed_ms
        return time_s

    def _ramp_s(self, distance_m: float, loss_s: float) -> float:
        if distance_m < self.speed_ms * loss_s:
            return 2 * math.sqrt(max(0, distance_m) * loss_s / self.speed_ms)
        return distance_m / self.speed_ms + loss_s


def running_on(railway: Railway, section: Section, train_class: TrainClass, min_run_s: int) -> Running:
    """Return how a class runs on a section. Where no speed is given, the timetable's mean speed serves."""
    speed_ms = top_speed_ms(train_class, section) or railway.length_m(section) / max(1, min_run_s)

    def loss_s(given_s: int | None, rate_ms2: float | None) -> float:
        return given_s if given_s is not None else speed_ms / (2 * rate_ms2) if rate_ms2 else 0

    return Running(
        speed_ms,
        loss_s(train_class.stop_loss_s, train_class.brake_ms2),
        loss_s(train_class.start_loss_s, train_class.accel_ms2),
    )


def least_run_s(railway: Railway, section: Section, train_class: TrainClass, min_run_s: int) -> int:
    """Return the timetable's least running time, unless the train would have to go too fast for that."""
    speed_ms = top_speed_ms(train_class, section)
    return max(min_run_s, whole_s(railway.length_m(section) / speed_ms)) if speed_ms else min_run_s
