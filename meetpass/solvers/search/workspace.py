"""One problem's arrays and the plan being worked on, with the kernels as plain methods."""

import numpy as np

from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.kernel import Ints
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.schedule import Schedule, copy_schedule, empty_schedule, in_order
from meetpass.solvers.flat.ticks import SETTLED
from meetpass.solvers.search.insertion import insert, new_labels, new_router, reroute
from meetpass.solvers.search.reservations import empty_reservations, reserve, reserve_all, vacate
from meetpass.solvers.search.timing import time_moves


class Workspace:
    """The plan that the search is working on, and the operations that change it.

    Between calls, `booked` holds exactly the reservations of the trains that are placed in `plan`.
    """

    def __init__(self, arrays: Arrays) -> None:
        self.net = net = arrays.net
        self.prices, self.free = arrays.prices, arrays.free
        self.plan = empty_schedule(net)
        self.spare = empty_schedule(net)
        self.booked = empty_reservations(net)
        self.labels = new_labels(net)
        self.router = new_router(self.free.start_s, np.ones(len(net.train)))
        has_successors = np.diff(net.successor_from) > 0
        self.router.dislike[net.successor[net.successor_from[:-1][has_successors]]] = 0.0

    def adopt(self, plan: Schedule) -> None:
        """Replace the plan by a copy of another."""
        copy_schedule(plan, self.plan)
        reserve_all(self.net, self.prices, self.plan, self.booked)

    def follow(self, moves: Ints) -> int:
        """Make the timed moves the plan and return NONE, or change nothing and return a train that fails."""
        stuck = time_moves(self.net, moves, self.spare)
        if stuck == NONE:
            self.adopt(self.spare)
            self.router.offset[0] = SETTLED
        return stuck

    def clear(self, standing: list[int]) -> bool:
        """Unplace all trains, but reserve these their first operations' least durations, if they fit."""
        if self.follow(self.net.op_from[standing]) != NONE:
            return False
        for train in standing:
            self.take_out(train, int(self.net.op_from[train]))
        return True

    def take_out(self, train: int, kept_op: int) -> None:
        """Leave the train only its route up to `kept_op`, if any, and the least time in that operation."""
        vacate(self.net, self.plan, self.booked, train)
        if kept_op != NONE:
            reserve(self.net, self.plan, self.booked, train, kept_op, NONE)

    def shift_left(self) -> None:
        """Start everything as early as the present routes and orders allow."""
        self.follow(in_order(self.net, self.plan))

    def is_placed(self, train: int) -> bool:
        """Say whether the train has a path in the plan."""
        return bool(self.plan.start[self.net.op_from[train]] != NONE)

    def insert(self, train: int, kept_op: int = NONE) -> bool:
        """Give the train its best path among the others. After a failure the reservations lack it."""
        if self.is_placed(train):
            vacate(self.net, self.plan, self.booked, train)
        return insert(self.net, self.prices, self.plan, self.booked, self.labels, self.router, train, kept_op)

    def reroute(self, train: int, kept_op: int = NONE) -> None:
        """Give a placed train a path that is no dearer than its own."""
        reroute(
            self.net,
            self.prices,
            self.plan,
            self.spare,
            self.booked,
            self.labels,
            self.router,
            train,
            kept_op,
        )
