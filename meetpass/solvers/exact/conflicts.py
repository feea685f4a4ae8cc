"""The conflicts found so far. Each is two trains' holds of one resource, with a literal for their order."""

from itertools import product
from typing import NamedTuple

import numpy as np

from meetpass.solvers.exact.logic import Logic
from meetpass.solvers.exact.routes import Routes
from meetpass.solvers.exact.shape import RouteNodes
from meetpass.solvers.exact.trial import Precedences
from meetpass.solvers.flat.kernel import Ints, for_python, ints
from meetpass.solvers.flat.network import NONE, Network


class Occupation(NamedTuple):
    """Operations of a train that use one resource. A route that leaves them does not come back."""

    train: int
    resource: int
    ops: list[int]
    entries: list[int]  # those that a route can begin the hold with
    exits: list[tuple[int, int]]  # those whose release can be the last, each with its release time


class ResourceConflict(NamedTuple):
    """Two trains' occupations of one resource, with the literal that says which comes first."""

    first: Occupation
    second: Occupation
    swapped: int  # the literal that says that the second goes first
    rows: range


class ResourceConflicts:
    """The conflicts that the relaxation knows, and the precedences that each adds."""

    def __init__(self, net: Network, shape: RouteNodes, use_op: Ints, logic: Logic, routes: Routes) -> None:
        self._net, self._shape, self._logic, self._routes = for_python(net), for_python(shape), logic, routes
        self.use_op = use_op.data
        self._resource = net.resource
        self._holds: dict[int, Occupation] = {}
        self._pairs: set[tuple[int, int, int]] = set()
        self.all: list[ResourceConflict] = []
        self.arrays = Precedences(ints(len(net.train), NONE), *(ints(256) for _ in Precedences._fields[1:]))
        self.rows, self._row_count = for_python(self.arrays), 0

    def hold(self, use: int) -> Occupation:
        """Return the occupation that a use of a resource belongs to."""
        if use not in self._holds:
            self._find_holds(self._net.train[self.use_op[use]], self._net.resource[use])
        return self._holds[use]

    def knows(self, first: Occupation, second: Occupation) -> bool:
        """Say whether the two occupations are a known conflict."""
        return (first.resource, first.ops[0], second.ops[0]) in self._pairs

    def add(self, first: Occupation, second: Occupation) -> ResourceConflict:
        """Require that one occupation ends before the other begins, if both are used.

        `first` is tried first.
        """
        self._pairs.add((first.resource, first.ops[0], second.ops[0]))
        self._pairs.add((first.resource, second.ops[0], first.ops[0]))
        self._routes.open(first.train)
        self._routes.open(second.train)
        swapped, begin = self._logic.new(), self._row_count
        self._add_order(first, second, -swapped)
        self._add_order(second, first, swapped)
        self.all.append(ResourceConflict(first, second, swapped, range(begin, self._row_count)))
        return self.all[-1]

    def _add_order(self, leaving: Occupation, entering: Occupation, literal: int) -> None:
        successor_from, used = self._net.successor_from, self._routes.used
        for (leave, lag_s), enter in product(leaving.exits, entering.entries):
            if successor_from[leave] == successor_from[leave + 1]:  # an exit never ends
                self._logic.imply([literal, used[leave], used[enter]])
                continue
            row = self._new_row()
            rows = self.rows
            rows.leave[row] = leave
            rows.enter[row] = enter
            rows.lag_s[row] = lag_s
            rows.literal[row] = literal
            rows.then[row], rows.first[enter] = rows.first[enter], row

    def _new_row(self) -> int:
        if self._row_count == len(self.arrays.then):
            first, *columns = self.arrays
            self.arrays = Precedences(first, *(np.concatenate((old, ints(len(old)))) for old in columns))
            self.rows = for_python(self.arrays)
        self._row_count += 1
        return self._row_count - 1

    def _find_holds(self, train: int, resource: int) -> None:
        """All the train's uses of the resource are one hold, unless a route comes back to it."""
        net, node = self._net, self._shape.node
        begin, end = net.use_from[net.op_from[train]], net.use_from[net.op_from[train + 1]]
        uses = [begin + use for use in (self._resource[begin:end] == resource).nonzero()[0].tolist()]
        release_s: dict[int, int] = {}
        for use in uses:
            if node[op := self.use_op[use]] != NONE:
                release_s[op] = max(release_s.get(op, 0), net.release_s[use])
        if len(release_s) > 1 and not self._comes_back(release_s):
            self._holds.update(dict.fromkeys(uses, self._whole_hold(train, resource, release_s)))
            return
        for use in uses:
            op = self.use_op[use]
            self._holds[use] = Occupation(train, resource, [op], [op], [(op, release_s.get(op, 0))])

    def _comes_back(self, ops: dict[int, int]) -> bool:
        outside: set[int] = set()
        for op in range(min(ops), max(ops)):
            if op in ops:
                outside.update(following for following in self._routes.following(op) if following not in ops)
            elif op in outside:
                outside.update(self._routes.following(op))
        return not outside.isdisjoint(ops)

    def _whole_hold(self, train: int, resource: int, release_s: dict[int, int]) -> Occupation:
        inner_entries = dict.fromkeys(release_s, 0)
        exits = []
        for op, own_s in release_s.items():
            following = self._routes.following(op)
            inner = [way for way in following if way in release_s]
            for way in inner:
                inner_entries[way] += 1
            is_outlasted = all(self._net.min_s[way] + release_s[way] >= own_s for way in inner)
            if not (inner and inner == following and is_outlasted):
                exits.append((op, own_s))
        entries = [op for op, count in inner_entries.items() if not count or count < self._shape.entries[op]]
        return Occupation(train, resource, list(release_s), entries, exits)
