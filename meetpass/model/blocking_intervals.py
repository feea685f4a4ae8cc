"""When each train of a plan has each resource, and so which trains bear on each other.

The checker vouches for the trains of one problem. This vouches for the rest: trains whose intervals are apart
cannot be in each other's way. It reads only runs and their moves, and shares no code with a solver.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run, RunKey

Interval = tuple[int, int]
"""The first and the last second."""

Intervals = dict[tuple[str, int], Interval]
"""A run's intervals, by the resource and by how often it has had that before."""

_Move = tuple[int, int, int, bool]
"""An operation, its start, its rank, and whether it begins at an unplanned stop."""

_NEVER = (0, FOREVER, 0, False)


def claims_of(run: Run, before: _Move, move: _Move, following: Sequence[_Move]) -> list[tuple[str, Interval]]:
    """Return the resources that one move takes, given the one before and the next, if there is one.

    The intervals cover its longest lead, whether the train stops or not.
    """
    (op, start_s, _, is_restart), (_, end_s, _, ends_in_restart) = move, following[0] if following else _NEVER
    spot, uses = run.spots[op], run.operations[op].uses
    timing = spot.timing
    from_s = start_s - max(timing.lead_s, timing.stop_lead_s, spot.lead_from_stop_s)
    end_s += ends_in_restart * timing.slow_clearing_s
    claims = [(name, (from_s, end_s + release_s)) for name, release_s in uses]
    if uses[1:]:  # a portion of a train holds copies in place of its track
        longest, listed = max(interval for _, interval in claims), run.held[op].union(dict(spot.points))
        claims += [(z.name, longest) for z in spot.zones if z.kind == "resource" and z.name not in listed]
    if spot.points:
        start_s += is_restart * run.spots[before[0]].timing.slow_clearing_s
        claims += [(name, (from_s, start_s + release_s)) for name, release_s in spot.points]
    return claims


def intervals_of(run: Run, moves: Sequence[_Move]) -> Intervals:
    """Return a run's blocking intervals."""
    found: dict[str, list[Interval]] = defaultdict(list)
    for index in range(1, len(moves)):
        for name, interval in claims_of(run, moves[index - 1], moves[index], moves[index + 1 : index + 2]):
            own = found[name]
            if own and interval[0] <= own[-1][1]:
                own[-1] = (min(interval[0], own[-1][0]), max(interval[1], own[-1][1]))
            else:
                own.append(interval)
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

    def of(self, key: RunKey) -> Intervals:
        """Return a run's intervals."""
        return self._of[key]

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

    def users(self, resource: str, interval: Interval) -> list[RunKey]:
        """Return the runs that have a resource at some time of an interval."""
        (from_s, until_s), known = interval, self._on.get(resource, {})
        return [user[0] for user, (begin_s, end_s) in known.items() if begin_s <= until_s and from_s <= end_s]

    def crossed(self, run: Run, intervals: Intervals, now_s: int, margin_s: int = 0) -> set[RunKey]:
        """Return the runs that these new intervals of a run would touch, or change places with.

        On a station's track, a change of places counts only in the past, where it can undo an assumed move.
        With a margin, it also returns those that come so soon afterwards.
        """
        known, found = self._of.get(run.key, {}), set[RunKey]()
        for place, interval in intervals.items():
            if (was := known.get(place)) != interval:
                from_s, until_s = interval
                if was and (was[0] <= now_s or place[0] in run.line_resources):
                    from_s, until_s = min(was[0], from_s), max(was[1], until_s)
                found.update(self.users(place[0], (from_s, until_s + margin_s)))
        return found - {run.key}
