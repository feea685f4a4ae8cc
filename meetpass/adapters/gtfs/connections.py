"""The connections that a feed's timed transfers and through cars stand for."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from meetpass.adapters.gtfs.feed import Feed
from meetpass.adapters.gtfs.transfers import SAME_VEHICLE, TIMED, Transfer, TransferEnd
from meetpass.adapters.gtfs.trips import GtfsTrip
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import Call, Connection

_MISS_COST = 180
_TRANSFER_S = 60
_LONGEST_WAIT_S = 180
_THROUGH_CARS_COST = 86_400
_SHUNTING_S = 600


class GuessedConnection(NamedTuple):
    """A connection, and what was guessed about it."""

    connection: Connection
    guessed: list[str]


class _Stop(NamedTuple):
    train: str
    trip: GtfsTrip
    number: int

    @property
    def call(self) -> Call:
        return self.trip.calls[self.number]

    def is_under(self, end: TransferEnd) -> bool:
        return end.covers(self.call.gtfs_stop, self.trip.route, self.trip.id)


def connections_of(feed: Feed) -> list[GuessedConnection]:
    """Return the connections of through cars, and of the timed transfers that lie within one station."""
    rules = defaultdict(list)
    for rule in (rule for rule in feed.transfers if rule.kind not in SAME_VEHICLE):
        rules[rule.arriving.trip, rule.leaving.trip].append(rule)
    arrivals, departures = _stops(feed, to_alight=True), _stops(feed, to_alight=False)
    found = {}
    for rule in (rule for rule in feed.transfers if rule.kind == TIMED):
        feeders, trains = _under(rule.arriving, arrivals), _under(rule.leaving, departures)
        is_named = bool(rule.arriving.trip and rule.leaving.trip) and len(feeders) == len(trains) == 1
        for feeder, train in zip(feeders, trains, strict=True) if is_named else _close(feeders, trains, rule):
            if _can_connect(feed, feeder, train) and not _is_overruled(rule, feeder, train, rules):
                own = _connection(rule, feeder, train, is_named=is_named)
                found[own.connection[:3]] = own
    found |= {own.connection[:3]: own for own in _handovers(feed)}
    return [found[key] for key in sorted(found)]


def _handovers(feed: Feed) -> Iterator[GuessedConnection]:
    """A train waits for its through cars as it would for passengers, but at almost any price."""
    for station, first, second in feed.handovers:
        arrivals_s = [call.arrival_s for call in feed.trains[first].calls[1:] if call.station == station]
        departures_s = [c.departure_s for c in feed.trains[second].calls[:-1] if c.station == station]
        if len(arrivals_s) == len(departures_s) == 1 and first != second:
            gap_s = (departures_s[0] - arrivals_s[0]) % DAY_S
            if gap_s < DAY_S // 2:
                connection = Connection(station, first, second, min(gap_s, _SHUNTING_S), _THROUGH_CARS_COST)
                yield GuessedConnection(connection, ["through cars", "the cost", "the time"])


def _stops(feed: Feed, *, to_alight: bool) -> dict[tuple[str | None, str | None], list[_Stop]]:
    """Each train's first stop at each station to get off, or on: by stop and trip, and by stop alone."""
    stops = defaultdict(list)
    for name, trip in feed.trains.items() if any(rule.kind == TIMED for rule in feed.transfers) else ():
        indices = range(to_alight, len(trip.calls) - (not to_alight))
        for index in {trip.calls[index].station: index for index in reversed(indices)}.values():
            for trip_id in (trip.id, None):
                stops[trip.calls[index].gtfs_stop, trip_id].append(_Stop(name, trip, index))
    return stops


def _under(end: TransferEnd, stops: dict[tuple[str | None, str | None], list[_Stop]]) -> list[_Stop]:
    return [stop for name in end.stops for stop in stops.get((name, end.trip), ()) if stop.is_under(end)]


def _close(
    feeders: Sequence[_Stop], trains: Sequence[_Stop], rule: Transfer
) -> Iterator[tuple[_Stop, _Stop]]:
    """Where a rule names no two trains: those that leave just after a feeder, for somewhere else."""
    trains = sorted(trains, key=lambda stop: stop.call.departure_s)
    times_s = [stop.call.departure_s for stop in trains]
    for feeder in feeders:
        ready_s = feeder.call.arrival_s + (rule.min_transfer_s or 0)
        stations = [call.station for call in feeder.trip.calls]
        for train in trains[
            bisect_left(times_s, ready_s) : bisect_left(times_s, ready_s + _LONGEST_WAIT_S + 1)
        ]:
            goes_back = train.trip.calls[train.number + 1].station in stations[: feeder.number]
            if not goes_back and train.trip.calls[-1].station not in stations:
                yield feeder, train


def _can_connect(feed: Feed, feeder: _Stop, train: _Stop) -> bool:
    shares_a_day = feed.days[feeder.train] & feed.days[train.train]
    return feeder.train != train.train and feeder.call.station == train.call.station and bool(shares_a_day)


def _is_overruled(
    rule: Transfer, feeder: _Stop, train: _Stop, rules: dict[tuple[str | None, str | None], list[Transfer]]
) -> bool:
    return any(
        other.specificity > rule.specificity
        and feeder.is_under(other.arriving)
        and train.is_under(other.leaving)
        for trips in product((feeder.trip.id, None), (train.trip.id, None))
        for other in rules.get(trips, ())
    )


def _connection(rule: Transfer, feeder: _Stop, train: _Stop, *, is_named: bool) -> GuessedConnection:
    guessed, transfer_s = ["the cost"] if is_named else ["the trains", "the cost"], rule.min_transfer_s
    if transfer_s is None:
        transfer_s = min(_TRANSFER_S, max(0, train.call.departure_s - feeder.call.arrival_s))
        guessed.append("the time")
    return GuessedConnection(
        Connection(feeder.call.station, feeder.train, train.train, transfer_s, _MISS_COST), guessed
    )
