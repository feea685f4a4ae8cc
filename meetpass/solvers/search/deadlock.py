"""Find an order of moves that gets every standing train out, or a jam: trains that never all can.

A train with a clear way out takes it, which can harm nobody. When none has one, a depth-first search tries
the moves that leave the fewest trains in each other's way. A dead end names the few trains that caused it,
and the search jumps back to the last move by one of those. From there it tries only their moves and their
blockers': if none of these helps, no other train's can. So the search is complete, and harmless moves
elsewhere on the line are never tried in all their orders.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meetpass.model.problem import Operation, Problem, Train, Use
from meetpass.solvers.flat.kernel import Ints, ints
from meetpass.solvers.flat.network import NONE, Network, pack
from meetpass.solvers.search.move_scores import MoveScores, new_scoring, score_moves
from meetpass.solvers.search.occupancy import (
    add_blockers,
    blocker_of,
    let_out,
    move_to,
    new_occupancy,
    occupy,
)


@dataclass
class _State:
    """A node of the depth-first search: the trains' positions, and the moves that are left to try."""

    positions: Ints
    moves: list[int]  # that led here from the state before
    mover: int  # the train that chose to make the first of them
    targets: list[int] | None = None  # not tried yet, the most promising first
    involved: set[int] = field(default_factory=set)  # the trains in the jams that the tried ones led to


class DeadlockSearch:
    """The search from one set of positions. `noise` lets chance overrule a move's promise."""

    def __init__(self, net: Network, positions: Ints, rng: np.random.Generator, noise: float = 0.5) -> None:
        self._net, self._positions, self._rng, self._noise = net, positions, rng, noise
        self._occupancy = new_occupancy(net)
        self._jams: dict[int, list[frozenset[int]]] = defaultdict(list)  # their positions, by each of them
        self.moves: list[int] = []
        self.jam: set[int] = set()

    def search(self) -> Iterator[None]:
        """Search, and yield after each state.

        At the end either `jam` has trains, or `moves` is the way out.
        """
        net, occupancy = self._net, self._occupancy
        if (crowded := occupy(net, occupancy, self._positions)) != NONE:
            self.jam = {int(net.train[crowded]), blocker_of(net, occupancy, crowded)}
            return
        trail = [self._arrive(self._positions.copy(), [], NONE)]
        while len(trail[-1].positions):
            here = trail[-1]
            if (target := self._next_target(here)) is not None:
                trail.append(self._advance(here, target))
            else:
                while trail and trail.pop().mover not in here.involved:
                    pass
                if not trail:
                    self.jam = here.involved
                    return
                trail[-1].involved |= here.involved
            yield
        self.moves = [op for state in trail for op in state.moves]

    def _next_target(self, here: _State) -> int | None:
        """Where to move a train next. If there is nothing left to try, `here.involved` is a jam."""
        train = self._net.train
        if here.targets is None:
            if known := self._known_jam(here):
                here.involved = {int(train[op]) for op in known}
                return None
            here.targets = self._ranked_targets(here.positions)
            here.involved = self._stuck_for_good(here.positions, here.targets)
        elif here.involved:
            here.involved = self._with_blockers(here.positions, here.involved)
        for target in here.targets:
            if not here.involved or train[target] in here.involved:
                here.targets.remove(target)
                return target
        jam = frozenset(op for op in here.positions.tolist() if train[op] in here.involved)
        for op in jam:
            self._jams[op].append(jam)
        return None

    def _known_jam(self, here: _State) -> frozenset[int] | None:
        positions = set(here.positions.tolist())
        jams = (jam for op in here.moves if op in positions for jam in self._jams.get(op, ()))
        return next((jam for jam in jams if jam <= positions), None)

    def _stuck_for_good(self, positions: Ints, targets: list[int]) -> set[int]:
        """The smallest group of trains that cannot move, and wait only for each other."""
        mobile = set(self._net.train[targets].tolist())
        stuck = set(self._net.train[positions].tolist()) - mobile
        groups = (self._with_blockers(positions, {train}) for train in stuck)
        return min((group for group in groups if group <= stuck), key=len, default=set())

    def _with_blockers(self, positions: Ints, trains: set[int]) -> set[int]:
        involved = ints(len(self._net.op_from))
        involved[list(trains)] = 1
        add_blockers(self._net, self._occupancy, positions, involved)
        return set(np.flatnonzero(involved).tolist())

    @cached_property
    def _scoring(self) -> MoveScores:
        """Most searches need none: every train has a clear way out."""
        return new_scoring(self._net)

    def _ranked_targets(self, positions: Ints) -> list[int]:
        count = score_moves(self._net, self._occupancy, self._scoring, positions)
        scores = self._scoring.score[:count] + self._noise * self._rng.random(count)
        return list(self._occupancy.found[np.argsort(scores, kind="stable")].tolist())

    def _advance(self, here: _State, target: int) -> _State:
        positions = here.positions.copy()
        count = move_to(self._net, self._occupancy, positions, target)
        return self._arrive(positions, self._occupancy.found[:count].tolist(), int(self._net.train[target]))

    def _arrive(self, positions: Ints, moves: list[int], mover: int) -> _State:
        count = let_out(self._net, self._occupancy, positions)
        return _State(positions[positions != NONE], moves + self._occupancy.found[:count].tolist(), mover)


class Deadlocks:
    """Answers, for one problem, whether trains that stand at given operations can all get out."""

    def __init__(self, problem: Problem) -> None:
        self._net = pack(problem, {})
        self._rng = np.random.default_rng(0)

    def jam(self, positions: Mapping[int, int], most_states: int = 2000) -> set[int] | None:
        """Return trains that cannot all get out, or none if all can. `positions` maps trains to operations.

        Return None if `most_states` did not settle it.
        """
        escape = self._escape(positions, most_states)
        return escape.jam if escape else None

    def way_out(self, positions: Mapping[int, int], most_states: int = 2000) -> list[tuple[int, int]] | None:
        """Return moves, as trains and operations, that get all trains out, or None if none were found."""
        escape = self._escape(positions, most_states)
        if escape is None or escape.jam:
            return None
        ops = np.array(escape.moves, dtype=np.int64)
        trains = self._net.train[ops]
        return list(zip(trains.tolist(), (ops - self._net.op_from[trains]).tolist(), strict=True))

    def least_jam(self, positions: Mapping[int, int]) -> list[int]:
        """Return trains that cannot all get out, but could with any one of them gone.

        Empty if none are known.
        """
        jam = self.jam(positions) or set()
        for train in sorted(jam):
            jam = self.jam({other: positions[other] for other in jam - {train}}) or jam
        return sorted(jam)

    def _escape(self, positions: Mapping[int, int], most_states: int) -> DeadlockSearch | None:
        ops = np.array([self._net.op_from[train] + op for train, op in positions.items()], dtype=np.int64)
        escape = DeadlockSearch(self._net, ops, self._rng, noise=0.0)
        for states, _ in enumerate(escape.search()):
            if states == most_states:
                return None
        return escape


def meeting_trains() -> tuple[Train, Train]:
    """Return two trains that stand on either side of a loop, as a problem to warm up on."""

    def train(name: str, start: str, end: str) -> Train:
        operations = (
            Operation(1, (1, 2), (Use(start),), latest_s=0),
            Operation(1, (3,), (Use("main"),)),
            Operation(5, (3,), (Use("loop"),)),
            Operation(1, (4,), (Use(end),)),
            Operation(),
        )
        return Train(name, operations)

    return train("east", "west", "east"), train("west", "east", "west")


def load_deadlock_kernels() -> None:
    """Compile this module's kernels, or load them from the cache."""
    crowd = Deadlocks(Problem(meeting_trains() * 2))
    crowd.jam({0: 0, 1: 0})  # a meet
    crowd.jam({0: 0, 2: 0})  # two trains in one place
    crowd.jam({0: 1, 2: 2, 1: 0})  # a full loop, and a train that needs it
