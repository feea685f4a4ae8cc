"""A timetable: the trains, with their days and their calls in seconds on the clock since midnight."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict

from meetpass.model.calendar import EVERY_DAY, Calendar
from meetpass.model.railway import DAY_S, Railway, TrainClass

LAST_HOUR = 95
LONGEST_ON_TRACK_S = 3 * 3600
"""A unit with a longer wait between two trains is put away."""
NO_CLASS = TrainClass()

_LONGEST_WRAP_S = 6 * 3600
_CLOCK = re.compile(r"(\d{1,2})(?::(\d\d?)|\.(\d\d))(?:[:.](\d\d)(?:\.0+)?)?\s*(?:([ap])\.?m\.?)?", re.I)


class Call(NamedTuple):
    """A train's visit to a station, whether it stops or not."""

    station: str
    arrival_s: int
    departure_s: int
    min_run_s: int  # from the call before
    min_dwell_s: int
    track: str | None = None
    listed: bool = True  # False where the train passes without a row in the timetable
    gtfs_stop: str | None = None
    gtfs_sequence: int | None = None
    unlearnt_s: tuple[int, int] | None = (
        None  # the timetable's least run and dwell, if learnt ones replace them
    )

    @property
    def is_stop(self) -> bool:
        """Say whether the train stops. A call from GTFS does even with no dwell, as GTFS lists only stops."""
        return self.departure_s > self.arrival_s or self.min_dwell_s > 0 or self.gtfs_stop is not None


class Connection(NamedTuple):
    """Passengers change from one train to another at a station."""

    station: str
    from_train: str
    to_train: str
    min_transfer_s: int
    miss_cost: int

    def gap_s(self, services: Mapping[str, "Service"]) -> int:
        """Return the timetable's time from the arrival to the departure, if both trains start on one day."""
        feeder, train = services[self.from_train], services[self.to_train]
        arrival = feeder.calls[feeder.stop_at(self.station, to_alight=True) or 0]
        return train.calls[train.stop_at(self.station, to_alight=False) or 0].departure_s - arrival.arrival_s


class GtfsDescriptor(BaseModel):
    """How a GTFS Realtime feed names a trip that it has added, so that it can be served back by that name."""

    model_config = ConfigDict(frozen=True)

    schedule_relationship: Literal["ADDED", "NEW", "DUPLICATED", "REPLACEMENT"]
    trip_id: str
    route_id: str | None = None
    direction_id: Literal[0, 1] | None = None
    start_date: str | None = None
    start_time: str | None = None
    duplicate_id: str | None = None


class Service(NamedTuple):
    """A train on all its days. Each call is at a neighbour of the one before."""

    train: str
    train_class: TrainClass
    calls: tuple[Call, ...]
    calendar: Calendar = EVERY_DAY
    counts_from_noon: bool = False
    gtfs_trip: str | None = None
    gtfs_exact_times: bool | None = None  # None unless the trip repeats, by frequencies.txt
    label: str | None = None  # the name of its class
    forms: tuple[str, ...] = ()  # the trains that its unit works next; several if it splits
    min_turn_s: int | None = None  # from its arrival to their departure
    put_away: bool = False  # whether the unit leaves its track meanwhile
    gtfs_route: str | None = None
    gtfs_direction: int | None = None
    gtfs_through: tuple[str, ...] = ()  # the other trips that run as a part of this train
    gtfs_added: GtfsDescriptor | None = None

    def start_s(self, day: date, zone: ZoneInfo) -> int:
        """Return when the train takes its first track on `day`, in seconds since 1970.

        The clock fixes the first departure, and all other times keep their distance from it. So a train that
        is under way when the clocks change neither gains nor loses an hour. In GTFS, it fixes noon.
        """
        first = self.calls[0]
        fixed_s = DAY_S // 2 if self.counts_from_noon else first.departure_s
        fixed = datetime.combine(day, time(), zone) + timedelta(seconds=fixed_s)
        return int(fixed.timestamp()) - fixed_s + first.arrival_s

    def stops_at(self, index: int) -> bool:
        """Say whether the train stands at the call with this index, as it does at its first and its last."""
        return index in (0, len(self.calls) - 1) or self.calls[index].is_stop

    def stop_at(self, station: str, *, to_alight: bool) -> int | None:
        """Return the index of the train's first stop at a station at which people can alight, or board."""
        indices = range(to_alight, len(self.calls) - (not to_alight))
        return next((n for n in indices if self.calls[n].station == station and self.stops_at(n)), None)

    def turn_s(self, formed: "Service") -> int:
        """Return the least time from this train's arrival to the departure of one that its unit forms."""
        if self.min_turn_s is not None:
            return self.min_turn_s
        return max(self.train_class.min_turn_s, self.calls[-1].min_dwell_s, formed.calls[0].min_dwell_s)

    def layover_s(self, formed: "Service") -> int:
        """Return the time from this train's arrival to the next departure of one that its unit forms."""
        return (formed.calls[0].departure_s - self.calls[-1].arrival_s) % DAY_S

    def keeps_track_for(self, formed: "Service") -> bool:
        """Say whether the timetable leaves the unit on its track until it forms that train."""
        is_there = self.calls[-1].station == formed.calls[0].station
        return is_there and not self.put_away and self.layover_s(formed) <= LONGEST_ON_TRACK_S

    @property
    def stations(self) -> tuple[str, ...]:
        """Return the stations of all calls, in order."""
        return tuple(call.station for call in self.calls)

    @property
    def calls_from_zero(self) -> tuple[Call, ...]:
        """Return the calls with their times counted from the first arrival."""
        zero_s = self.calls[0].arrival_s
        return tuple(
            Call(c.station, c.arrival_s - zero_s, c.departure_s - zero_s, *c[3:]) for c in self.calls
        )

    @property
    def duration_s(self) -> int:
        """Return the time from the first arrival to the last departure."""
        return self.calls[-1].departure_s - self.calls[0].arrival_s


def turnarounds(services: Collection[Service]) -> list[tuple[Service, Service]]:
    """Return each of these trains with each of them that it forms."""
    by_name = {service.train: service for service in services}
    return [(one, by_name[name]) for one in services for name in one.forms if name in by_name]


def service_day_start_s(day: date, zone: ZoneInfo) -> int:
    """Return noon less twelve hours, from which GTFS counts a day's times, also when the clocks change."""
    return int(datetime.combine(day, time(12), zone).timestamp()) - DAY_S // 2


def clock_text(clock_s: int) -> str:
    """Write seconds since midnight as HH:MM:SS."""
    return f"{clock_s // 3600:02}:{clock_s // 60 % 60:02}:{clock_s % 60:02}"


@lru_cache(2**17)
def parsed_clock_s(text: str) -> int | None:
    """Read a time on the clock as seconds since midnight."""
    if match := _CLOCK.fullmatch(text):
        hours, minutes, seconds = int(match[1]), int(match[2] or match[3]), int(match[4] or 0)
        if minutes < 60 and seconds < 60 and (not match[5] or 1 <= hours <= 12):
            if match[5]:
                hours = hours % 12 + (12 if match[5].lower() == "p" else 0)
            return 3600 * hours + 60 * minutes + seconds
    return None


def rolled_over_s(clock_s: int, before_s: int) -> int:
    """Move a time to the next day if it follows `before_s` across midnight.

    00:10 after 23:50 is on the next day. 07:50 after 08:10 is a mistake, and stays as it is.
    """
    later_s = (clock_s - before_s) % DAY_S
    return before_s + later_s if clock_s < before_s and later_s <= _LONGEST_WRAP_S else clock_s


def part_s(total_s: int, share: float) -> int:
    """Return a share of a time, rounded down. An error of the floats does not count."""
    return math.floor(total_s * share + 1e-7)


def with_reversals(calls: Sequence[Call], train_class: TrainClass) -> tuple[Call, ...]:
    """Return the calls with the class's time to turn wherever the train goes back the way that it came."""
    way = [None, *(call.station for call in calls), None]
    return tuple(
        call._replace(min_dwell_s=max(call.min_dwell_s, train_class.min_turn_s))
        if origin == towards
        else call
        for call, origin, towards in zip(calls, way, way[2:], strict=False)
    )


def calls_up_to(
    railway: Railway, before: Call, call: Call, train_class: TrainClass = NO_CLASS
) -> list[Call] | None:
    """Return the stations passed after `before`, and then `call`.

    The time is shared out by distance, and a section with a lower speed limit
    gets more. Return None if no track leads there.
    """
    path = railway.path(before.station, call.station)
    if path is None:
        return None
    if len(path) == 2:
        return [call]
    sections = [railway.section[a][b] for a, b in pairwise(path)]
    speed_kmh = train_class.speed_kmh or 3.6 * sum(map(railway.length_m, sections)) / max(1, call.min_run_s)
    slowed_m = (railway.length_m(s) * max(1, speed_kmh / (s.speed_kmh or speed_kmh)) for s in sections)
    reached_m = list(accumulate(slowed_m, initial=0))
    calls = []
    for station, (last_m, next_m) in zip(path[1:], pairwise(reached_m), strict=True):
        last_share, share = last_m / reached_m[-1], next_m / reached_m[-1]
        passing_s = before.departure_s + round(share * (call.arrival_s - before.departure_s))
        min_run_s = round(share * call.min_run_s) - round(last_share * call.min_run_s)
        calls.append(Call(station, passing_s, passing_s, min_run_s, 0, listed=False))
    return [*calls[:-1], call._replace(min_run_s=calls[-1].min_run_s)]
