"""A timetable: the trains of every day, with their calls in seconds on the clock since midnight."""

from datetime import date, datetime, time, timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from meetpass.model.railway import Railway, TrainClass


class Call(NamedTuple):
    """A train at a station, whether it stops or not."""

    station: str
    arrival_s: int
    departure_s: int
    min_run_s: int  # from the call before
    min_dwell_s: int
    track: str | None = None
    listed: bool = True  # False where the train passes without a row in the timetable


class Service(NamedTuple):
    """A train that runs every day. Each call is at a neighbour of the one before."""

    train: str
    train_class: TrainClass
    calls: tuple[Call, ...]

    def start_s(self, day: date, zone: ZoneInfo) -> int:
        """When the train takes its first track on `day`, in seconds since 1970.

        The clock fixes the first departure, and all other times keep their distance from it. So a train
        that is under way when the clocks change neither gains nor loses an hour.
        """
        first = self.calls[0]
        departure = datetime.combine(day, time(), zone) + timedelta(seconds=first.departure_s)
        return int(departure.timestamp()) - (first.departure_s - first.arrival_s)

    @property
    def duration_s(self) -> int:
        return self.calls[-1].departure_s - self.calls[0].arrival_s


def calls_up_to(railway: Railway, before: Call, call: Call) -> list[Call] | None:
    """The stations passed after `before`, and then `call`, with the time shared out by distance.

    Return None if no track leads there.
    """
    path = railway.path(before.station, call.station)
    if path is None:
        return None
    reached_m = list(
        accumulate((railway.length_m(railway.section[a][b]) for a, b in pairwise(path)), initial=0)
    )
    calls = []
    for station, (last_m, next_m) in zip(path[1:], pairwise(reached_m), strict=True):
        last_share, share = last_m / reached_m[-1], next_m / reached_m[-1]
        passing_s = before.departure_s + round(share * (call.arrival_s - before.departure_s))
        min_run_s = round(share * call.min_run_s) - round(last_share * call.min_run_s)
        calls.append(Call(station, passing_s, passing_s, min_run_s, 0, listed=False))
    return [*calls[:-1], call._replace(min_run_s=calls[-1].min_run_s)]
