"""Find an order of moves that gets every standing train out, or prove that there is none.

Time plays no part. A train with a clear way out takes it, which can harm nobody. When none has one, a
depth-first search tries the moves that leave the fewest trains in each other's way. A wrong move early on
can hide under countless harmless ones elsewhere, so the search starts over, with new luck and more
patience. States that are proved dead stay known, which makes it complete.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from meetpass.model.problem import Problem
from meetpass.solvers.search.kernel import Ints, ints, kernel, subkernel
from meetpass.solvers.search.network import NONE, Network, is_exit, pack, resource_count

_FAR = 1 << 30
_FIRST_PATIENCE = 8


class _Board(NamedTuple):
    holder: Ints  # by resource
    came_from: Ints  # by operation: the one before it on a clear way, or NONE if there is no such way
    in_the_way: Ints  # by operation: the fewest trains to get past from there
    blocker: Ints  # by operation
    found: Ints  # the operations that a kernel returns
    score: Ints


class _Choice(NamedTuple):
    positions: Ints
    moves: list[int]  # from the choice before
    targets: list[int]  # still to try, the most promising last


class Escape:
    """The search from one set of positions, which are operations of different trains."""

    def __init__(self, net: Network, positions: Ints, rng: np.random.Generator) -> None:
        ops = len(net.train)
        self._net, self._positions, self._rng = net, positions, rng
        self._board = _Board(ints(resource_count(net)), *(ints(ops) for _ in range(5)))
        self._dead: set[bytes] = set()
        self.moves: list[int] | None = None

    def search(self) -> Iterator[None]:
        """Pause after each state. At the end `moves` is the way out, or None if there is none."""
        if not _occupy(self._net, self._board, self._positions):
            return
        patience, noise = _FIRST_PATIENCE, 0.5
        while True:
            trail, dead_ends = [self._arrive(self._positions.copy(), [])], 0
            while trail and dead_ends < patience:
                here = trail[-1]
                if not len(here.positions):
                    self.moves = [op for choice in trail for op in choice.moves]
                    return
                if here.positions.tobytes() not in self._dead and not here.targets:
                    here.targets.extend([NONE, *self._targets(here.positions, noise)])
                target = here.targets.pop() if here.targets else NONE
                if target == NONE:
                    self._dead.add(trail.pop().positions.tobytes())
                    dead_ends += 1
                else:
                    trail.append(self._advance(here.positions, target))
                yield
            if not trail:
                return
            patience, noise = patience + 1 + patience // 16, self._rng.uniform(0.5, 4.0)

    def _targets(self, positions: Ints, noise: float) -> list[int]:
        count = _score_moves(self._net, self._board, positions)
        scores = self._board.score[:count] + noise * self._rng.random(count)
        return [int(op) for op in self._board.found[np.argsort(-scores)]]

    def _advance(self, positions: Ints, target: int) -> _Choice:
        positions = positions.copy()
        count = _move_to(self._net, self._board, positions, target)
        return self._arrive(positions, self._board.found[:count].tolist())

    def _arrive(self, positions: Ints, moves: list[int]) -> _Choice:
        count = _let_out(self._net, self._board, positions)
        return _Choice(positions[positions != NONE], moves + self._board.found[:count].tolist(), [])


class Deadlocks:
    """Answers, for one problem, whether trains that stand at given operations can all get out."""

    def __init__(self, problem: Problem) -> None:
        self._net = pack(problem)

    def can_escape(self, positions: Mapping[int, int], most_states: int = 2000) -> bool | None:
        """`positions` maps trains to operations. Return None if `most_states` did not settle it."""
        ops = np.array([self._net.op_from[train] + op for train, op in positions.items()], dtype=np.int64)
        escape = Escape(self._net, ops, np.random.default_rng(0))
        for states, _ in enumerate(escape.search()):
            if states == most_states:
                return None
        return escape.moves is not None


@subkernel
def _hold(net: Network, board: _Board, op: int, holder: int) -> None:
    for use in range(net.use_from[op], net.use_from[op + 1]):
        board.holder[net.resource[use]] = holder


@subkernel
def _blocker(net: Network, board: _Board, op: int) -> int:
    for use in range(net.use_from[op], net.use_from[op + 1]):
        holder = board.holder[net.resource[use]]
        if holder != NONE and holder != net.train[op]:
            return int(holder)
    return NONE


@kernel
def _occupy(net: Network, board: _Board, positions: Ints) -> bool:
    """Put the trains on the board. Return False if two of them are in one place."""
    for resource in range(len(board.holder)):
        board.holder[resource] = NONE
    for op in positions:
        if _blocker(net, board, op) != NONE:
            return False
        _hold(net, board, op, net.train[op])
    return True


@subkernel
def _flood(net: Network, board: _Board, position: int) -> int:
    """Mark where the train can get to while the others stand still. Return an exit among those, or NONE."""
    end = net.op_from[net.train[position] + 1]
    for op in range(position, end):
        board.came_from[op] = NONE
    for op in range(position, end):
        if op == position or board.came_from[op] != NONE:
            if is_exit(net, op):
                return op
            for edge in range(net.successor_from[op], net.successor_from[op + 1]):
                following = net.successor[edge]
                if board.came_from[following] == NONE and _blocker(net, board, following) == NONE:
                    board.came_from[following] = op
    return NONE


@subkernel
def _write_way(board: _Board, position: int, target: int, count: int) -> int:
    """Append the flooded way from `position` to `target` to the `count` operations found so far."""
    op = target
    while op != position:
        op, count = board.came_from[op], count + 1
    op, index = target, count
    while op != position:
        index -= 1
        board.found[index], op = op, board.came_from[op]
    return count


@kernel
def _let_out(net: Network, board: _Board, positions: Ints) -> int:
    """Send off every train with a clear way out, and set its position to NONE. Return the moves' number."""
    _occupy(net, board, positions)
    count, changed = 0, True
    while changed:
        changed = False
        for index, position in enumerate(positions):
            way_out = NONE if position == NONE else _flood(net, board, position)
            if way_out != NONE:
                count = _write_way(board, position, way_out, count)
                _hold(net, board, position, NONE)
                positions[index], changed = NONE, True
    return count


@kernel
def _move_to(net: Network, board: _Board, positions: Ints, target: int) -> int:
    _occupy(net, board, positions)
    for index, position in enumerate(positions):
        if net.train[position] == net.train[target]:
            _flood(net, board, position)
            positions[index] = target
            return _write_way(board, position, target, 0)
    return 0


@kernel
def _score_moves(net: Network, board: _Board, positions: Ints) -> int:
    """List every place that a train can move to, with how many trains are then in each other's way."""
    _occupy(net, board, positions)
    count = 0
    for index, position in enumerate(positions):
        train = net.train[position]
        _flood(net, board, position)
        _hold(net, board, position, NONE)
        for target in range(position + 1, net.op_from[train + 1]):
            if board.came_from[target] != NONE:
                positions[index] = target
                _hold(net, board, target, train)
                board.found[count], board.score[count] = target, 0
                for op in positions:
                    board.score[count] += _in_the_way(net, board, op)
                _hold(net, board, target, NONE)
                count += 1
        positions[index] = position
        _hold(net, board, position, train)
    return count


@subkernel
def _in_the_way(net: Network, board: _Board, position: int) -> int:
    """The fewest standing trains that the train at `position` has to get past on its way out."""
    for op in range(net.op_from[net.train[position] + 1] - 1, position - 1, -1):
        blocker = board.blocker[op] = _blocker(net, board, op)
        fewest = 0 if is_exit(net, op) else _FAR
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            following = net.successor[edge]
            meets = board.blocker[following] != NONE and board.blocker[following] != blocker
            fewest = min(fewest, board.in_the_way[following] + meets)
        board.in_the_way[op] = fewest
    return int(board.in_the_way[position])
