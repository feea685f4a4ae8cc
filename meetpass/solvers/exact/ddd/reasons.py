"""Explain a time of the last trial to the master problem, by the chain of steps that caused it."""

from meetpass.solvers.exact.ddd.points import Points, TimePoint
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.exact.trial import FREE, RUN, STAY
from meetpass.solvers.flat.network import NONE


class Reasons:
    """Turns the causes of one trial's times into time points.

    The trains that it is asked about must be open.
    """

    def __init__(self, relaxation: Relaxation, points: Points) -> None:
        self._relaxation, self._trial, self._points = relaxation, relaxation.trial, points
        self._known: dict[int, TimePoint] = {}

    def start(self, op: int) -> TimePoint:
        """Return a point at the operation's start, which the present routes and orders imply."""
        chain = []
        while not (point := self._known.get(op) or self._granted(op)):
            chain.append(op)
            op = self._source(op)
        for op in reversed(chain):
            point = self._known[op] = self._step(point, op)
        return point

    def wait(self, row: int) -> TimePoint:
        """Return when the row would let its train enter, if the other train ran as in the trial."""
        rows = self._relaxation.conflicts.rows
        source = self.start(self._sets_end(rows.leave[row]))
        return self._points.take(source, self._detours(source.op, rows.leave[row]), row, rows.enter[row])

    def _granted(self, op: int) -> TimePoint | None:
        """The start needs no steps if it is that of free running, or if the master problem has it already."""
        if self._trial.cause[op] == FREE:
            return self._points.free(op)
        point = self._points.reached.get((self._relaxation.shape.node[op], self._trial.start_s[op]))
        return point._replace(op=op) if point and self._relaxation.logic.holds(point.literal) else None

    def _source(self, op: int) -> int:
        """The operation whose start sets this one's."""
        cause = self._trial.cause[op]
        if cause == RUN:
            return int(self._trial.root[op])
        if cause == STAY:
            return self._relaxation.following[op]
        return self._sets_end(self._relaxation.conflicts.rows.leave[cause])

    def _sets_end(self, op: int) -> int:
        """The operation whose start sets this one's end. Only causes never lead round in a circle."""
        trial, following = self._trial, self._relaxation.following[op]
        is_tight = trial.start_s[op] + self._relaxation.net.min_s[op] == trial.start_s[following]
        return op if is_tight and trial.cause[op] == FREE else int(trial.root[following])

    def _step(self, source: TimePoint, op: int) -> TimePoint:
        cause = self._trial.cause[op]
        if cause == STAY:
            return self._points.postpone(op, source)
        if cause == RUN:
            return self._points.take(source, self._detours(source.op, op), NONE, op)
        leave = self._relaxation.conflicts.rows.leave[cause]
        return self._points.take(source, self._detours(source.op, leave), cause, op)

    def _detours(self, first: int, last: int) -> tuple[int, ...]:
        edges, op = [], self._trial.detour[last]
        while op >= first:
            edges.append(self._trial.edge[op])
            op = self._trial.detour[op]
        return tuple(edges)
