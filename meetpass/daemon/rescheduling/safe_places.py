"""Finds and checks safe places for the trains that cannot finish their runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.rulings import gates_of
from meetpass.daemon.estimation.train_progress import TrainProgress, likeliest_moves
from meetpass.daemon.rescheduling.barriers import closed_to, detours_for, is_immobile
from meetpass.daemon.rescheduling.problem.shared_tracks import SharedTracks
from meetpass.daemon.rescheduling.units import Units
from meetpass.daemon.solver_messages import SolveFailure
from meetpass.daemon.state.situation import OrderEffect, Ruling, TrackEffect
from meetpass.model.problem import Cost
from meetpass.model.resumption import check_resumption
from meetpass.model.run import Run, RunKey
from meetpass.solvers.milp import Backend
from meetpass.solvers.safe_places import (
    MovingTrain,
    PlaceContext,
    SafePlaces,
    choose_safe_places,
    facing,
)
from meetpass.solvers.search import Deadlocks
from meetpass.solvers.solve import WrongPlanError
from meetpass.solvers.stopping import StoppingCriterion

_CACHED_RUNS = 1024


class SafePlaceSolution(NamedTuple):
    """Where each train is to wait, and why. Trains are numbered as in the estimated state."""

    safe: SafePlaces
    failure: SolveFailure  # why there is no full plan
    facing: Sequence[tuple[int, int]]

    def progresses(self, estimated: EstimatedState) -> list[TrainProgress]:
        """Return the trains, with each run that must wait cut off at its place."""
        places = self.safe.places
        return [
            progress._replace(run=_parked(progress.run, places[train])) if train in places else progress
            for train, progress in enumerate(estimated.progresses)
        ]

    def rulings(self, estimated: EstimatedState) -> tuple[list[Ruling], list[Ruling]]:
        """Return the rulings that still bind, and those that break as only the second train gets there."""
        whole, short = (
            {progress.run.key: progress for progress in own}
            for own in (estimated.progresses, self.progresses(estimated))
        )

        def waits(order: OrderEffect, key: RunKey) -> bool:
            return bool(gates_of(order, whole[key])) and not gates_of(order, short[key])

        binding: list[Ruling] = []
        broken: list[Ruling] = []
        for ruling in estimated.rulings():
            if isinstance(ruling, TrackEffect):
                binding.append(ruling)
            elif reached := [order for order in ruling.parts if not waits(order, order.second)]:
                (broken if any(waits(order, order.first) for order in reached) else binding).append(ruling)
        return binding, broken


class SafePlaceSearch(NamedTuple):
    """The means and the time to look for safe places."""

    area: Area
    deadlocks: Callable[[tuple[Run, ...]], Deadlocks]
    backend: Backend
    stopping: StoppingCriterion


def find_safe_places(
    estimated: EstimatedState,
    failure: SolveFailure,
    search: SafePlaceSearch,
    margin_s: int,
    *,
    is_alone: bool,
) -> SafePlaceSolution:
    """Choose safe places, and have it checked that all trains can get out of them again.

    With `is_alone`, no solver will plan the way there. The trains then keep the last plan's order, and those
    that it does not have go to the nearest safe place.
    """
    area, progresses, units = search.area, estimated.progresses, Units(estimated)
    movers, ranked = [], []
    for unit, (run, members) in enumerate(zip(units.runs, units.members, strict=True)):
        position = progresses[members[0]].position
        route = [
            (rank, op)
            for n in members
            for rank, own in _planned(progresses[n], estimated)
            if (op := units.op(n, own))
        ]
        movers.append(
            MovingTrain(
                run=run,
                position=position,
                closed=frozenset().union(
                    *(units.ops(n, closed_to(progresses[n], estimated, margin_s)) for n in members)
                ),
                detours=frozenset().union(
                    *(units.ops(n, detours_for(progresses[n], estimated)) for n in members)
                ),
                liked=frozenset([position, *(op for _, op in route)]),
                goal=_goal(run, position, route) if is_alone else 0,
            )
        )
        ranked += [(rank, unit, op) for rank, op in route if is_alone or movers[unit].is_standing]
    planned = [(unit, op) for _, unit, op in sorted(ranked)]
    zones = (zone for closure in estimated.conditions.endless for zone in closure.zones)
    closed = frozenset(name for zone in zones for name in area.resources_in(zone))
    head_on, crowded = _sharers(progresses)
    crowded |= {
        n for n, progress in enumerate(progresses) if progress.occupied and is_immobile(progress, estimated)
    }
    layout = PlaceContext(area.bypasses, search.deadlocks(tuple(units.runs)), closed)
    safe = choose_safe_places(
        movers, planned, {units.unit_of[n] for n in crowded}, layout, search.backend, search.stopping
    )
    moving = {train: op for train, op in safe.places.items() if train not in safe.stuck}
    if violation := check_resumption(units.runs, moving, safe.resumption):
        raise WrongPlanError(f"the checker refused safe places: {violation}")
    safe = _of_runs(safe, units, progresses)
    return SafePlaceSolution(
        safe._replace(deadlocks=[*head_on, *safe.deadlocks]), failure, _facing(progresses, safe.halted)
    )


def _of_runs(safe: SafePlaces, units: Units, progresses: Sequence[TrainProgress]) -> SafePlaces:
    """The units' places as those of the runs they wait in. Later runs wait before their first stations."""
    places: dict[int, int] = {}
    waiting: dict[int, int] = {}
    for unit, op in safe.places.items():
        waiting[unit], own = units.place(unit, op)
        places |= {waiting[unit]: own} | dict.fromkeys(
            units.members[unit][units.members[unit].index(waiting[unit]) + 1 :], 0
        )
    return SafePlaces(
        places=places,
        halted=frozenset(waiting[unit] for unit in safe.halted if progresses[waiting[unit]].occupied),
        moves=list(units.steps(safe.moves)),
        stuck=frozenset(waiting[unit] for unit in safe.stuck),
        deadlocks=[[waiting[unit] for unit in jam] for jam in safe.deadlocks],
        obstructed=frozenset(waiting[unit] for unit in safe.obstructed),
    )


def _facing(progresses: Sequence[TrainProgress], halted: frozenset[int]) -> list[tuple[int, int]]:
    return facing([MovingTrain(progress.run, progress.position) for progress in progresses], halted)


def halt_all(estimated: EstimatedState, failure: SolveFailure) -> SafePlaceSolution:
    """Return the solution in which every train stays where it is. That needs no solver."""
    places = {
        train: progress.position
        for train, progress in enumerate(estimated.progresses)
        if not progress.has_left
    }
    halted = frozenset(train for train in places if estimated.progresses[train].occupied)
    return SafePlaceSolution(
        SafePlaces(places, halted, deadlocks=_sharers(estimated.progresses)[0]),
        failure,
        _facing(estimated.progresses, halted),
    )


def _planned(progress: TrainProgress, estimated: EstimatedState) -> list[tuple[int, int]]:
    """The ranks and operations of the moves that the last plan has left for the train."""
    run, planned = progress.run, estimated.guide.moves(progress.run)
    if not planned:
        return []
    ops = [move.op for move in planned]
    if progress.position in ops and run.steps.issuperset(pairwise(ops)):
        return [(move.rank, move.op) for move in planned[ops.index(progress.position) + 1 :]]
    last = estimated.guide.hold_stage(run)
    moves = likeliest_moves(run, progress.position, planned)[1:]
    return [(move.rank, move.op) for move in moves if last is None or run.spots[move.op].stage <= last]


def _goal(run: Run, position: int, route: list[tuple[int, int]]) -> int:
    left = run.steps_left[route[-1][1] if route else position]
    return 0 if left == 1 else left


def _sharers(progresses: Sequence[TrainProgress]) -> tuple[list[list[int]], set[int]]:
    """The pairs of trains that face each other in a block, and all that are not alone or first on a track."""
    number = {progress.run.key: train for train, progress in enumerate(progresses)}
    shared = SharedTracks(progresses)
    pairs = [sorted(number[progress.run.key] for progress in pair) for pair in shared.head_on()]
    return pairs, {number[progress.run.key] for progress in shared.latecomers()}.union(*pairs)


@dated_caches.of(_CACHED_RUNS)
def _parked(run: Run, op: int) -> Run:
    """It pays for each second on the way to its place, or a solver would have no reason to get it there."""
    due_s = run.spots[op].due_s or run.start_s
    return replace(run.ending_at(op), costs=(*run.costs, Cost(0, op, due_s, per_second=1)))
