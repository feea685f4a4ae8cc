"""When each train of a plan has each resource, and so which trains bear on each other.

The checker vouches for the trains of one problem. This vouches for the rest: trains whose intervals are apart
cannot be in each other's way. It reads only runs and their moves, and shares no code with a solver.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run, RunKey

Interval = tuple[int, int]
"""The first and the last second."""

Intervals = dict[tuple[str, int], Interval]
"""A run's intervals, by the resource and by how often it has had that before."""


def intervals_of(run: Run, moves: Sequence[tuple[int, int, int, bool]]) -> Intervals:
    """Return a run's blocking intervals. They cover its leads and releases, whether it stops or not."""
    found: dict[str, list[Interval]] = defaultdict(list)
    slow_s = 0
    for move, following in zip_longest(moves, moves[1:]):
        spot, start_s, end_s = run.spots[move[0]], move[1], following[1] if following else FOREVER
        timing, uses = spot.timing, run.operations[move[0]].uses
        from_s = start_s - max(timing.lead_s, timing.stop_lead_s, spot.lead_from_stop_s)
        ends_s = [(name, start_s + slow_s + release_s) for name, release_s in spot.points]
        slow_s = timing.slow_clearing_s if following and following[3] else 0
        ends_s += [(name, end_s + slow_s + release_s) for name, release_s in uses]
        if uses[1:]:  # a portion of a train holds copies in place of its track
            free_s, points = max(free_s for _, free_s in ends_s), dict(spot.points)
            names = (zone.name for zone in spot.zones if zone.kind == "resource")
            ends_s += [
                (name, free_s) for name in names if name not in run.held[move[0]] and name not in points
            ]
        for name, until_s in ends_s:
            own = found[name]
            if own and from_s <= own[-1][1]:
                own[-1] = (min(from_s, own[-1][0]), max(until_s, own[-1][1]))
            else:
                own.append((from_s, until_s))
    return {(name, visit): each for name, own in found.items() for visit, each in enumerate(own)}


def adjacent(intervals: Mapping[RunKey, Intervals], since_s: int) -> Iterator[tuple[RunKey, RunKey]]:
    """Yield enough pairs to join all runs whose intervals touch or overlap from a time on."""
    users: dict[str, list[tuple[Interval, RunKey]]] = defaultdict(list)
    for key, own in intervals.items():
        for (resource, _), interval in own.items():
            if interval[1] >= since_s:
                users[resource].append((interval, key))
    for turns in users.values():
        turns.sort()
        (_, free_s), holder = turns[0]
        for (from_s, until_s), key in turns[1:]:
            if from_s <= free_s:
                yield holder, key
            if until_s > free_s:
                free_s, holder = until_s, key


class IntervalIndex:
    """The blocking intervals of a whole plan, by resource."""

    def __init__(self) -> None:
        self._of: dict[RunKey, Intervals] = {}
        self._on: dict[str, dict[tuple[RunKey, int], Interval]] = defaultdict(dict)

    def put(self, key: RunKey, intervals: Intervals) -> None:
        """Replace a run's intervals."""
        self.remove(key)
        self._of[key] = intervals
        for (resource, visit), interval in intervals.items():
            self._on[resource][key, visit] = interval

    def remove(self, key: RunKey) -> None:
        """Forget a run, if it is known."""
        for resource, visit in self._of.pop(key, ()):
            del self._on[resource][key, visit]
            if not self._on[resource]:
                del self._on[resource]

    def crossed(self, key: RunKey, intervals: Intervals, margin_s: int = 0) -> set[RunKey]:
        """Return the runs that these new intervals of a run would touch, or change places with.

        With a margin, it also returns those that come so soon afterwards.
        """
        known, found = self._of.get(key, {}), set[RunKey]()
        for place, interval in intervals.items():
            if (was := known.get(place)) != interval and (users := self._on.get(place[0])):
                from_s, until_s = (min(was[0], interval[0]), max(was[1], interval[1])) if was else interval
                until_s += margin_s
                found.update([user[0] for user, (a, b) in users.items() if a <= until_s and from_s <= b])
        return found - {key}
