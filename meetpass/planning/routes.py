"""The ways through a network that call at some stations in order, the quickest first."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from meetpass.model.geography import Lengths, shortest_ways

Times = Mapping[str, Mapping[str, int]]
"""The seconds from each station to each that comes next."""

_MOST_STEPS = 100_000


class TooManyRoutesError(Exception):
    """Raised when a network has too many routes to list. Those not listed have at least this detour."""

    def __init__(self, detour_s: int) -> None:
        super().__init__(detour_s)
        self.detour_s = detour_s


class Route(NamedTuple):
    """A way through the network, with the time that it takes beyond the quickest."""

    detour_s: int  # beyond the quickest way from each call to the next
    stations: tuple[str, ...]
    calls: tuple[int, ...]  # which of the stations are the ones asked for


class _Begun(NamedTuple):
    """The first part of a route, which waits in the search's queue."""

    detour_s: int
    rank: int  # among equals the longest goes on, so that one gets to the end
    stations: tuple[str, ...]
    calls: tuple[int, ...]


def routes(
    times_s: Times, calls: Sequence[str], most_detour_s: float, *, may_return: bool
) -> Iterator[Route]:
    """Yield the routes that call at these stations.

    No route is at a station twice, but one that `may_return` begins anew at each call.
    """
    to_call_s = [_times_to_s(times_s, call) for call in calls]
    if any(one not in to_call_s[number + 1] for number, one in enumerate(calls[:-1])):
        return
    queue = [_Begun(0, 0, (calls[0],), (0,))]
    for _ in range(_MOST_STEPS):
        if not queue:
            return
        detour_s, _, stations, made = heapq.heappop(queue)
        if len(made) == len(calls):
            yield Route(detour_s, stations, made)
            continue
        aim, left_s = calls[len(made)], to_call_s[len(made)]
        barred = set(stations[made[-1] :] if may_return else (*stations, *calls[len(made) + 1 :]))
        onward = {
            name: s
            for name, s in times_s.get(stations[-1], {}).items()
            if name in left_s and name not in barred
        }
        for station, run_s in onward.items():
            if len(onward) == 1 or _can_reach(times_s, station, aim, barred, left_s):
                longer_s = detour_s + run_s + left_s[station] - left_s[stations[-1]]
                if longer_s <= most_detour_s:
                    now_made = (*made, len(stations)) if station == aim else made
                    heapq.heappush(queue, _Begun(longer_s, -len(stations), (*stations, station), now_made))
    if queue:
        raise TooManyRoutesError(queue[0].detour_s)


def _can_reach(times_s: Times, origin: str, aim: str, barred: set[str], left_s: Mapping[str, int]) -> bool:
    """Or else a route that has shut itself off would still wander all over the rest."""
    stack, seen = [origin], {origin}
    while stack and aim not in seen:
        new = [
            name
            for name in times_s.get(stack.pop(), ())
            if name in left_s and name not in seen and name not in barred
        ]
        seen.update(new)
        stack += sorted(new, key=left_s.__getitem__, reverse=True)
    return aim in seen


def running_s(times_s: Times, stations: Sequence[str]) -> list[int]:
    """Return the running time from the first of the stations to each."""
    return list(accumulate((times_s[one][other] for one, other in pairwise(stations)), initial=0))


def _times_to_s(times_s: Times, destination: str) -> dict[str, int]:
    backwards: Lengths = {station: {} for station in (destination, *times_s)}
    for one, onward in times_s.items():
        for other, run_s in onward.items():
            backwards.setdefault(other, {})[one] = run_s
    return {way[-1]: round(time_s) for time_s, way in shortest_ways(backwards, destination)}
