"""The choice of routes, as literals. A train keeps its preferred one until something depends on that."""

import numpy as np

from meetpass.solvers.exact.logic import FALSE, TRUE, Clause, Logic
from meetpass.solvers.exact.shape import RouteNodes
from meetpass.solvers.exact.trial import RouteChoice
from meetpass.solvers.flat.kernel import for_python, ints
from meetpass.solvers.flat.network import NONE, Network
from meetpass.solvers.flat.schedule import Schedule, in_order

_PREFERRED = -1


class Routes:
    """The literals that choose each train's route. They mean something once the train is `open`.

    The routes of `guide` are preferred, which keeps plans calm. After them, the shortest are.
    """

    def __init__(self, net: Network, shape: RouteNodes, logic: Logic, guide: Schedule | None) -> None:
        self._net, self._shape, self._logic = for_python(net), for_python(shape), logic
        self.choice = RouteChoice(np.where(shape.detour_s == NONE, FALSE, TRUE), shape.detour_s.copy())
        self.taken = self.choice.literal.data
        """By edge: the literal that says that it is on the route."""
        self.used = ints(len(net.train), TRUE).data
        """By operation: likewise."""
        self.clauses: list[Clause] = []
        self.preferred: list[int] = []
        """The literals that hold on the preferred routes of the open trains."""
        self._variables: dict[int, range] = {}
        self._closed = set(np.flatnonzero(shape.branches).tolist())
        if guide and self._closed:
            following, ops = ints(len(net.train), NONE), in_order(net, guide)
            following[ops] = guide.following[ops]
            is_on_guide = following.repeat(np.diff(net.successor_from)) == net.successor
            self.choice.dislike[is_on_guide] = _PREFERRED

    def edges(self, op: int) -> list[int]:
        """Return the edges from the operation that are on some route."""
        edges = range(self._net.successor_from[op], self._net.successor_from[op + 1])
        return [edge for edge in edges if self._shape.detour_s[edge] != NONE]

    def following(self, op: int) -> list[int]:
        """Return the operations that those edges lead to."""
        return [self._net.successor[edge] for edge in self.edges(op)]

    def visited(self, op: int) -> int:
        """Return a literal that holds if the operation is used, and that implies that its node is."""
        return TRUE if self._shape.certain[self._shape.node[op]] else self.used[op]

    def leaves_to(self, op: int, following: int) -> int:
        """Return a literal that holds if `following` comes next. It implies that `op` ends as that starts."""
        node, successor, edges = self._shape.node, self._net.successor, self.edges(op)
        if all(node[successor[edge]] == node[following] for edge in edges):
            return self.used[op]
        return next(self.taken[edge] for edge in edges if successor[edge] == following)

    def adopt(self, following: memoryview | None) -> set[int]:
        """Open every train, and choose the given routes, or else the shortest. Return their operations."""
        net, used = self._net, set()
        for train, op in enumerate(net.op_from[:-1]):
            self.open(train)
            for variable in self._variables.get(train, ()):
                self._logic.set(-variable)
            while op != NONE:
                used.add(op)
                if following is None or train in self._variables:
                    op = self._go_on(op, following)
                else:
                    op = following[op]
        return used

    def _go_on(self, op: int, following: memoryview | None) -> int:
        successor = self._net.successor
        edges = [edge for edge in self.edges(op) if following is None or successor[edge] == following[op]]
        self._logic.set(self.used[op])
        if not edges:
            return NONE
        self._logic.set(self.taken[edge := min(edges, key=self._shape.detour_s.__getitem__)])
        return int(successor[edge])

    def open(self, train: int) -> None:
        """Let the train choose: it uses its first operation, and leaves each one that it uses by an edge."""
        if train not in self._closed:
            return
        self._closed.remove(train)
        net, shape, logic = self._net, self._shape, self._logic
        ops = [op for op in range(net.op_from[train], net.op_from[train + 1]) if shape.node[op] != NONE]
        first_variable = logic.count + 1
        known = {op: TRUE for op in ops if shape.certain[op] and shape.size[op] == 1}
        for op in ops:
            self.used[op] = known[op]
            edges = self.edges(op)
            for edge in edges:
                following = net.successor[edge]
                if shape.entries[following] == 1 and following not in known:
                    known[following] = known[op] if len(edges) == 1 else logic.new()
                elif following not in known:
                    known[following] = logic.new()
                if shape.entries[following] == 1:
                    self.taken[edge] = known[following]
                    continue
                self.taken[edge] = known[op] if len(edges) == 1 else logic.new()
                if known[following] != TRUE:
                    self.clauses.append([-self.taken[edge], known[following]])
            if len(edges) > 1:
                self.clauses.append([-known[op], *(self.taken[edge] for edge in edges)])
        self._variables[train] = range(first_variable, logic.count + 1)
        dislike = self.choice.dislike.data
        for edge in range(net.successor_from[ops[0]], net.successor_from[ops[-1] + 1]):
            if dislike[edge] == _PREFERRED and shape.detour_s[edge] != NONE:
                self.preferred += (self.taken[edge], self.used[net.successor[edge]])
