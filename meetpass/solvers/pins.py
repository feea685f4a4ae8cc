"""Moves that have been promised, and so must keep their routes and happen no later."""

from collections.abc import Mapping

import numpy as np

from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.bound import run_freely
from meetpass.solvers.flat.network import NONE, offsets
from meetpass.solvers.flat.schedule import Schedule
from meetpass.solvers.flat.ticks import BITS


class Pins:
    """The promised moves: those of `plan` up to each train's operation in `last`."""

    def __init__(self, arrays: Arrays, plan: Schedule, last: Mapping[int, int]) -> None:
        self._arrays, sources, targets = arrays, [], []
        for train, number in last.items():
            op = first = int(arrays.net.op_from[train])
            while plan.following[op] != NONE and plan.following[op] <= first + number:
                sources.append(op)
                targets.append(op := int(plan.following[op]))
        self._sources, self._targets = np.array(sources, np.int64), np.array(targets, np.int64)
        self._latest_s = plan.start[self._targets] >> BITS

    def are_kept_by(self, plan: Schedule) -> bool:
        """Say whether a plan makes every promised move, and no later than promised."""
        same_routes = (plan.following[self._sources] == self._targets).all()
        return bool(same_routes and (plan.start[self._targets] >> BITS <= self._latest_s).all())

    def restricted(self) -> Arrays:
        """Return the problem whose plans are those that keep the pins.

        Its operations have the same numbers.
        """
        net, prices = self._arrays.net, self._arrays.prices
        latest_s, only = net.latest_s.copy(), np.full(len(net.train), NONE)
        latest_s[self._targets], only[self._sources] = self._latest_s, self._targets
        source = np.repeat(np.arange(len(net.train)), np.diff(net.successor_from))
        kept = (only[source] == NONE) | (only[source] == net.successor)
        successor_from = offsets(np.bincount(source[kept], minlength=len(net.train)))
        net = net._replace(latest_s=latest_s, successor_from=successor_from, successor=net.successor[kept])
        return self._arrays._replace(net=net, free=run_freely(net, prices))
