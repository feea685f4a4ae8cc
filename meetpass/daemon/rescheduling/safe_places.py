"""Safe places for the trains of a scene, checked, and the runs that end in them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import Scene
from meetpass.daemon.estimation.train_progress import Trail, likeliest_moves
from meetpass.daemon.rescheduling.barriers import closed_to, detours_for
from meetpass.daemon.rescheduling.precedence import Tokens, has_yet_to_go
from meetpass.daemon.solver_messages import Failure
from meetpass.daemon.state.situation import Precedence
from meetpass.model.problem import Cost
from meetpass.model.resumption import check_resumption
from meetpass.model.run import Run
from meetpass.solvers.milp import Backend
from meetpass.solvers.safe_places import Layout, Mover, SafePlaces, Step, facing, safe_places
from meetpass.solvers.search import Deadlocks
from meetpass.solvers.solve import WrongPlanError
from meetpass.solvers.stopping import Halt

_CACHED_RUNS = 1024


class Shelter(NamedTuple):
    """Trains are numbered as in the scene."""

    safe: SafePlaces
    failure: Failure  # why there is no full plan
    facing: Sequence[tuple[int, int]]

    def trails(self, scene: Scene) -> list[Trail]:
        places = self.safe.places
        return [
            trail._replace(run=_parked(trail.run, places[train])) if train in places else trail
            for train, trail in enumerate(scene.trails)
        ]

    def orders(self, scene: Scene) -> tuple[list[Precedence], list[Precedence]]:
        """The orders that still bind, and those that are broken because only the second train gets there."""
        whole, short = ({trail.run.key: trail for trail in own} for own in (scene.trails, self.trails(scene)))
        binding: list[Precedence] = []
        broken: list[Precedence] = []
        for order in scene.orders:
            first_waits, second_waits = (
                has_yet_to_go(whole[key], order) and not has_yet_to_go(short[key], order)
                for key in (order.first, order.second)
            )
            if not second_waits:
                (broken if first_waits else binding).append(order)
        return binding, broken


class Search(NamedTuple):
    """The means and the time to look for safe places."""

    area: Area
    deadlocks: Deadlocks
    backend: Backend
    halt: Halt


def find_shelter(scene: Scene, failure: Failure, search: Search, margin_s: int, *, is_alone: bool) -> Shelter:
    """A shelter that `is_alone` has no solver to plan the way there, and so stays near the last plan.

    Its trains keep that plan's order, and those that it does not have go to the nearest safe place.
    """
    area, trails = search.area, scene.trails
    routes = [_planned(trail, scene) for trail in trails]
    movers = [
        Mover(
            run=trail.run,
            position=trail.position,
            closed=closed_to(trail, scene, margin_s),
            detours=detours_for(trail, scene),
            liked=frozenset([trail.position, *(op for _, op in route)]),
            goal=_goal(trail, route) if is_alone else 0,
        )
        for trail, route in zip(trails, routes, strict=True)
    ]
    ranked = [
        (rank, train, op)
        for train, route in enumerate(routes)
        if is_alone or movers[train].is_standing
        for rank, op in route
    ]
    planned: list[Step] = [(train, op) for _, train, op in sorted(ranked)]
    zones = (zone for closure in scene.conditions.endless for zone in closure.zones)
    closed = frozenset(name for zone in zones for name in area.resources_in(zone))
    head_on, crowded = _sharers(trails)
    layout = Layout(area.bypasses, search.deadlocks, closed)
    safe = safe_places(movers, planned, crowded, layout, search.backend, search.halt)
    moving = {train: op for train, op in safe.places.items() if train not in safe.stuck}
    if violation := check_resumption([trail.run for trail in trails], moving, safe.resumption):
        raise WrongPlanError(f"the checker refused safe places: {violation}")
    return Shelter(safe._replace(deadlocks=[*head_on, *safe.deadlocks]), failure, facing(movers, safe.halted))


def halt_all(scene: Scene, failure: Failure) -> Shelter:
    """Every train stays where it is. That needs no solver, and makes nothing worse."""
    places = {train: trail.position for train, trail in enumerate(scene.trails) if not trail.has_left}
    halted = frozenset(train for train in places if scene.trails[train].held)
    movers = [Mover(trail.run, trail.position) for trail in scene.trails]
    return Shelter(
        SafePlaces(places, halted, deadlocks=_sharers(scene.trails)[0]), failure, facing(movers, halted)
    )


def _planned(trail: Trail, scene: Scene) -> list[tuple[int, int]]:
    """The ranks and operations of the moves that the last plan has left for the train."""
    run, planned = trail.run, scene.guide.moves(trail.run)
    if not planned:
        return []
    ops = [move.op for move in planned]
    if trail.position in ops and run.steps.issuperset(pairwise(ops)):
        return [(rank, op) for op, _, rank in planned[ops.index(trail.position) + 1 :]]
    last = scene.guide.hold_stage(run)
    moves = likeliest_moves(run, trail.position, planned)[1:]
    return [(rank, op) for op, _, rank in moves if last is None or run.spots[op].stage <= last]


def _goal(trail: Trail, route: list[tuple[int, int]]) -> int:
    left = trail.run.steps_left[route[-1][1] if route else trail.position]
    return 0 if left == 1 else left


def _sharers(trails: Sequence[Trail]) -> tuple[list[list[int]], set[int]]:
    """The pairs of trains that face each other in a block, and all that are not alone or first on a track."""
    number, tokens = {trail.run.key: train for train, trail in enumerate(trails)}, Tokens(trails)
    pairs = [sorted(number[trail.run.key] for trail in pair) for pair in tokens.head_on()]
    return pairs, {number[trail.run.key] for trail in tokens.latecomers()}.union(*pairs)


@lru_cache(_CACHED_RUNS)
def _parked(run: Run, op: int) -> Run:
    """It pays for each second on the way to its place, or a solver would have no reason to get it there."""
    due_s = run.spots[op].due_s or run.start_s
    return replace(run.ending_at(op), costs=(*run.costs, Cost(0, op, due_s, per_second=1)))
