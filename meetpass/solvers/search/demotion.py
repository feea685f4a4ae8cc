"""Let a whole queue of trains go before the one train that holds them all up.

A step of annealing moves a few trains, so it never sees the gain where one long occupation delays dozens.
"""

from collections.abc import Generator

import numpy as np

from meetpass.solvers.flat.kernel import Floats, Ints, kernel
from meetpass.solvers.flat.network import NONE, Network
from meetpass.solvers.flat.schedule import Schedule
from meetpass.solvers.flat.ticks import BITS
from meetpass.solvers.search.reservations import Reservations, slot_after
from meetpass.solvers.search.workspace import Workspace


def demote(work: Workspace, pinned: Ints, tried: set[int]) -> Generator[None, None, bool]:
    """Take out the train most waited for and not yet `tried`, reroute all that are delayed, and put it back.

    Pause after each train. Return whether the workspace then has a new, whole plan.
    """
    net, waits_s = work.net, np.zeros(len(pinned))
    _add_waits_behind(net, work.plan, work.booked, waits_s)
    waits_s[list(tried)] = 0
    train = int(waits_s.argmax())
    if waits_s[train] <= 0:
        tried.clear()
        return False
    tried.add(train)
    work.take_out(train, int(pinned[train]))
    entry = work.plan.start[work.plan.following[net.op_from[:-1]]]
    delayed = np.flatnonzero(work.plan.cost > work.free.cost)
    for other in delayed[np.argsort(entry[delayed])].tolist():
        if other != train:
            work.reroute(other, int(pinned[other]))
            yield
    return work.insert(train, int(pinned[train]))


@kernel
def _add_waits_behind(net: Network, plan: Schedule, booked: Reservations, waits_s: Floats) -> None:
    """Charge each wait to the train that caused it. One that only passes a wait on comes out even."""
    for train in range(len(plan.cost)):
        op = net.op_from[train]
        while plan.following[op] != NONE:
            ready_s, op = (plan.start[op] >> BITS) + net.min_s[op], plan.following[op]
            wait_s = (plan.start[op] >> BITS) - max(ready_s, net.earliest_s[op])
            for use in range(net.use_from[op], net.use_from[op + 1]):
                slot = slot_after(booked, net.resource[use], plan.start[op]) - 1
                if (
                    slot >= booked.slot_from[net.resource[use]]
                    and booked.end[slot] >> BITS == plan.start[op] >> BITS
                ):
                    waits_s[booked.owner[slot]] += wait_s
                    waits_s[train] -= wait_s
                    break
