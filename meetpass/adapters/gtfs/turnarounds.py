"""Which train forms which in a feed: by its linked trips, by its blocks, and else by a guess."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

from meetpass.adapters.gtfs.feed import Feed
from meetpass.adapters.gtfs.transfers import SAME_VEHICLE
from meetpass.adapters.gtfs.trips import GtfsTrip
from meetpass.model.calendar import FOREVER
from meetpass.model.railway import DAY_S

_TURN_S = 180
_LONGEST_ON_TRACK_S = 1800
_GUESSED_LAYOVER_S = range(480, 3601)
_ANY_LAYOVER_S = range(FOREVER)

_Link = tuple[str, str]
_Pool = Callable[[GtfsTrip, int], Hashable]
"""Names the units among which a train's counts at its call 0 or -1, or gives None if it is among none."""


class Turnaround(NamedTuple):
    """What a train's unit does next."""

    forms: tuple[str, ...]
    min_turn_s: int
    put_away: bool
    is_guessed: bool


def turnarounds_of(feed: Feed, *, guesses: bool = True) -> dict[str, Turnaround]:
    """Return the turnaround of each train that forms another."""
    linked = list(_linked_trips(feed))
    stated = [*linked, *_matched(feed, linked, [_same_block], _ANY_LAYOVER_S)]
    guessed = _matched(feed, stated, [_same_ends, _same_route], _GUESSED_LAYOVER_S) if guesses else []
    forms = defaultdict(list)
    for first, second in dict.fromkeys([*stated, *guessed]):
        forms[first].append(second)
    unstated = {first for first, _ in guessed}
    return {
        first: _turnaround(feed, first, own, is_guessed=first in unstated) for first, own in forms.items()
    }


def _turnaround(feed: Feed, first: str, forms: list[str], *, is_guessed: bool) -> Turnaround:
    """The unit keeps its track only if the feed has it leave soon, from the stop at which it came in."""
    end, starts = feed.trains[first].calls[-1], [feed.trains[name].calls[0] for name in forms]
    layovers_s = [(start.departure_s - end.arrival_s) % DAY_S for start in starts]
    stays = max(layovers_s) <= _LONGEST_ON_TRACK_S and all(s.gtfs_stop == end.gtfs_stop for s in starts)
    return Turnaround(tuple(forms), min(_TURN_S, *layovers_s), is_guessed or not stays, is_guessed)


def _linked_trips(feed: Feed) -> Iterator[_Link]:
    """Of two trips that repeat, each train of the first forms the next of the second."""
    trains = defaultdict(list)
    for name, trip in feed.trains.items():
        trains[trip.id].append(name)
    for transfer in (transfer for transfer in feed.transfers if transfer.kind in SAME_VEHICLE):
        arriving, leaving = trains[transfer.arriving.trip or ""], trains[transfer.leaving.trip or ""]
        if len(arriving) == len(leaving) == 1:
            yield from product(arriving, leaving)
        else:
            yield from _first_in_first_out(feed.trains, arriving, leaving, _ANY_LAYOVER_S)


def _matched(feed: Feed, known: list[_Link], pools: list[_Pool], layover_s: range) -> list[_Link]:
    """Link what the `known` links leave open. A link must be found on every day on which both trains run."""
    found: dict[_Link, int] = defaultdict(int)
    for days, running in feed.trains_by_days():
        taken = [link for link in known if running.issuperset(link)]
        arriving, leaving = (running - {link[side] for link in taken} for side in (0, 1))
        for pool in pools:
            starts = _pooled(feed, leaving, pool, 0)
            for name, ends in _pooled(feed, arriving, pool, -1).items():
                for first, second in _first_in_first_out(feed.trains, ends, starts[name], layover_s):
                    found[first, second] |= days
                    arriving.remove(first)
                    leaving.remove(second)
    return sorted(link for link, days in found.items() if days == feed.days[link[0]] & feed.days[link[1]])


def _pooled(feed: Feed, trains: Iterable[str], pool: _Pool, end: int) -> dict[Hashable, list[str]]:
    pooled = defaultdict(list)
    for train in trains:
        if (name := pool(feed.trains[train], end)) is not None:
            pooled[name].append(train)
    return pooled


def _first_in_first_out(
    trains: Mapping[str, GtfsTrip], arriving: Iterable[str], leaving: Iterable[str], layover_s: range
) -> Iterator[_Link]:
    waiting = deque(sorted((trains[name].calls[-1].arrival_s, name) for name in arriving))
    for departure_s, second in sorted((trains[name].calls[0].departure_s, name) for name in leaving):
        while waiting and departure_s - waiting[0][0] >= layover_s.stop:
            waiting.popleft()
        if waiting and departure_s - waiting[0][0] in layover_s and waiting[0][1] != second:
            yield waiting.popleft()[1], second


def _same_block(trip: GtfsTrip, end: int) -> Hashable:
    """A block is one vehicle, unless its trips repeat."""
    return trip.block and (trip.block, None if trip.is_exact is None else trip.calls[end].station)


def _same_ends(trip: GtfsTrip, end: int) -> Hashable:
    return None if trip.block else (trip.calls[end].station, trip.calls[-1 - end].station)


def _same_route(trip: GtfsTrip, end: int) -> Hashable:
    return None if trip.block else (trip.calls[end].station, trip.route)
