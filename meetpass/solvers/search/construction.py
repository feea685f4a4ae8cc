"""The first plan: as much of the hint as still works, then the standing trains, then all others.

Trains that can wait outside always find a path, unless time windows forbid it. Only then do further
attempts matter, and those try other orders.
"""

from collections.abc import Generator, Iterator, Sequence
from itertools import count, islice

import numpy as np

from meetpass.solvers.flat.kernel import Ints, ints
from meetpass.solvers.flat.network import NONE, patient_ways, standing_trains
from meetpass.solvers.flat.ticks import NEVER_S
from meetpass.solvers.search.deadlock import DeadlockSearch
from meetpass.solvers.search.workspace import Workspace

_Attempt = Generator[None, None, bool]


class Construction:
    """Builds a first plan in a workspace by inserting the trains one by one."""

    def __init__(
        self, work: Workspace, hint: Ints, rng: np.random.Generator, yielding: Sequence[int] = ()
    ) -> None:
        """The trains that are `yielding` fit in last, in that order, even if they are standing."""
        self._yielding = list(yielding)
        self._work, self._net, self._hint, self._rng = work, work.net, hint, rng
        self._standing = standing_trains(work.net)
        self._order = self._by_entry()
        self._jammed = False
        self.succeeded = False

    def attempts(self, most: int | None = None) -> Iterator[None]:
        """Try to build the plan, and yield often.

        End with a plan, with proof that there is none, or after `most`.
        """
        if np.isinf(self._work.free.cost).any():
            return
        if (yield from self._place_yielding_last()):
            self.succeeded = True
            return
        for attempt in islice(count(), most):
            if attempt % 2 == 0 and not self._jammed:
                hint = self._hint if attempt == 0 else ints(0)
                placed = yield from self._place_standing(self._standing, hint, noise=0.5 + attempt)
                if self._jammed and (yield from self._is_jam_certain()):
                    return
                others = [train for train in self._order if not self._work.is_placed(train)]
            else:
                placed, others = self._start_over(attempt), list(self._order)
            if placed and (yield from self._insert(others)):
                self.succeeded = True
                return
            yield

    def _place_yielding_last(self) -> _Attempt:
        """Plan as if they were not there. One that then finds no path yields no more."""
        work, yielding = self._work, self._yielding
        while yielding:
            standing = [train for train in self._standing if train not in yielding]
            hint = self._hint[~np.isin(self._net.train[self._hint], yielding)]
            placed, self._jammed = (yield from self._place_standing(standing, hint, noise=0.5)), False
            others = [train for train in self._order if not (work.is_placed(train) or train in yielding)]
            if not (placed and (yield from self._insert(others))):
                break
            if (yield from self._insert(yielding)):
                return True
            yielding.remove(self._order[0])
        return False

    def _place_standing(self, standing: list[int], hint: Ints, noise: float) -> _Attempt:
        net, work = self._net, self._work
        moves = self._working_part(standing, hint)
        finished = set(self._finished(moves).tolist())
        waiting = [train for train in standing if train not in finished]
        # The search knows no times, so it first tries the ways on which a train can wait wherever it must.
        for ways in (patient, net) if waiting and (patient := patient_ways(net)) else (net,):
            escape = DeadlockSearch(ways, net.op_from[waiting], self._rng, noise)
            yield from escape.search()
            if not escape.jam:
                break
        else:
            self._jammed = True
            return False
        if work.follow(np.concatenate((moves, np.array(escape.moves, dtype=np.int64)))) != NONE:
            return False
        for train in waiting:
            work.reroute(train)
        return True

    def _working_part(self, standing: list[int], hint: Ints) -> Ints:
        """Drop trains from the hint until it can be timed. Standing trains stay where they are."""
        net = self._net
        if self._is_whole(hint) and self._work.follow(hint) == NONE:
            return hint
        positions = net.op_from[standing]
        moves = hint[~np.isin(hint, positions)]
        moves = moves[np.isin(net.train[moves], self._finished(moves))]
        while len(moves) and (stuck := self._work.follow(np.concatenate((positions, moves)))) != NONE:
            others = net.train[moves] != stuck
            moves = moves[:0] if others.all() else moves[others]
        return np.concatenate((positions, moves))

    def _finished(self, moves: Ints) -> Ints:
        """The trains that reach an exit."""
        net = self._net
        return net.train[moves].compress(net.successor_from[moves] == net.successor_from[moves + 1])

    def _is_whole(self, moves: Ints) -> bool:
        begun = np.count_nonzero(moves == self._net.op_from[self._net.train[moves]])
        return bool(begun == len(self._finished(moves)) == len(self._order))

    def _start_over(self, attempt: int) -> bool:
        """Empty the plan. Mostly, the standing trains get the least time that they need to move off."""
        if attempt % 8 == 7:
            self._rng.shuffle(self._order)
        return self._work.clear(self._standing if attempt % 3 else [])

    def _insert(self, trains: list[int]) -> _Attempt:
        """Insert the trains in turn. One that finds no path goes first in the next attempt."""
        for train in trains:
            if not self._work.insert(train):
                self._order.remove(train)
                self._order.insert(0, train)
                return False
            yield
        return True

    def _by_entry(self) -> list[int]:
        """The trains by when they first want a resource."""
        net = self._net
        wants_s = np.where(np.diff(net.use_from) > 0, self._work.free.start_s, NEVER_S)
        entry_s = np.minimum.reduceat(wants_s, net.op_from[:-1])
        return [int(train) for train in np.argsort(entry_s, kind="stable")]

    def _is_jam_certain(self) -> _Attempt:
        """A jam proves that there is no plan only if its trains must all be standing there at once."""
        net = self._net
        first = net.op_from[self._standing]
        first = first[net.earliest_s[first] + net.min_s[first] > net.latest_s[first].max()]
        escape = DeadlockSearch(net, first, self._rng)
        yield from escape.search()
        return bool(escape.jam)
