"""From the trains' positions and their last plan to safe places, and the moves that lead there and away."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from meetpass.solvers.milp import Backend
from meetpass.solvers.safe_places.advance import Advance
from meetpass.solvers.safe_places.course import Course, course_of
from meetpass.solvers.safe_places.occupancy import MovingTrain, PlaceOccupancy, Step
from meetpass.solvers.safe_places.parked import PlacedTrains
from meetpass.solvers.safe_places.passages import Passages
from meetpass.solvers.safe_places.places import CourseStop, CourseStops, PlaceContext, PlaceCosts
from meetpass.solvers.safe_places.program import Assignment
from meetpass.solvers.safe_places.retreat import GreedyAssignment
from meetpass.solvers.stopping import StoppingCriterion

_MOST_INDICES = 250
"""While the routes have no more open operations than this in all, the program is offered every stop."""

_NEAR_PLACES = 2
"""Otherwise it gets those of the last plan, of the first assignment, and of so many places on either side."""


class SafePlaces(NamedTuple):
    """Each train's waiting place, the moves that lead there, and the moves by which traffic can resume."""

    places: dict[int, int]  # the operation in which each train waits that does not finish
    halted: frozenset[int]
    moves: Sequence[Step] = ()
    resumption: Sequence[Step] = ()  # then gets every train out, once those that are `stuck` are cleared away
    stuck: frozenset[int] = frozenset()
    deadlocks: Sequence[list[int]] = ()  # the groups of stuck trains that are proved to have no way out
    obstructed: frozenset[int] = frozenset()  # the trains whose bypass a halted train stands on


def choose_safe_places(
    movers: Sequence[MovingTrain],
    planned: Sequence[Step],
    stuck: Collection[int],
    layout: PlaceContext,
    backend: Backend,
    stopping: StoppingCriterion,
) -> SafePlaces:
    """Choose a place for each train.

    Only trains that are `stuck` may share a resource with another. `planned` starts from the positions.

    The moves keep the plan's order wherever they can. A train with no planned moves that holds nothing is
    bound by no order, and sets off after the others.
    """
    stuck, deadlocks = frozenset(stuck), list[list[int]]()
    if not (course := _course(movers, planned, stuck, layout)):
        stuck, deadlocks = _stuck_trains(movers, stuck, layout)
        course = _course(movers, planned, stuck, layout)
    assert course, "the trains that are not stuck have a way out"
    movers, layout = course.movers, layout._replace(closed=layout.closed | _held_by(movers, stuck))
    occupancy = PlaceOccupancy(movers, (train for train in range(len(movers)) if train not in stuck))
    running = {train for train in occupancy.at if movers[train].runs_through}
    costs = PlaceCosts(movers, layout)
    held = [movers[train] for train in occupancy.at.keys() - running]
    waiting = sorted(train for train in running if movers[train].run.successors[occupancy.at[train]])
    passages = Passages(movers, waiting, {name for m in held for op in m.reach for name in m.run.held[op]})
    chosen = assign(course, costs, passages, running, backend, stopping)
    before, after = _split(course, chosen)
    parked = _park(occupancy, chosen, costs, PlacedTrains(costs, passages, running), movers)
    advance = Advance(movers, occupancy, parked, costs, layout.deadlocks)
    advance.run()
    places = {t: place for t, place in parked.places.items() if movers[t].run.successors[place.op]}
    way_out = advance.way_out()
    return SafePlaces(
        places={t: p.op for t, p in places.items()} | {train: movers[train].position for train in stuck},
        halted=frozenset(train for train, place in places.items() if place.halted) | stuck,
        moves=[*before, *advance.steps],
        resumption=[step for step in (after if way_out is None else way_out) if step[0] in places],
        stuck=stuck,
        deadlocks=deadlocks,
        obstructed=frozenset(train for train, place in places.items() if parked.is_obstructed(place)),
    )


def assign(
    course: Course,
    costs: PlaceCosts,
    passages: Passages,
    running: Collection[int],
    backend: Backend,
    stopping: StoppingCriterion,
) -> dict[int, CourseStop]:
    """Return the best stops along the course, or the greedy ones if time runs out first."""
    stops = CourseStops(course, costs)
    first = GreedyAssignment(course, stops, costs, PlacedTrains(costs, passages, running)).run()
    if not any(stop.place.cost for stop in first.values()):
        return first
    is_small = sum(stops.last_open.values()) <= _MOST_INDICES
    offers = {train: _offers(stops, stop, is_small) for train, stop in sorted(first.items())}
    return Assignment(course, offers, costs, passages, running).solve(backend, first, stopping) or first


def facing(movers: Sequence[MovingTrain], halted: Collection[int]) -> list[tuple[int, int]]:
    """Return the pairs of halted trains that each have the other's place ahead.

    Croella leaves them to people.
    """
    ahead = {}
    for train in halted:
        run, position = movers[train].run, movers[train].position
        ahead[train] = frozenset().union(
            *map(run.held.__getitem__, MovingTrain(run, position).reach - {position})
        )
    held = {train: movers[train].run.held[movers[train].position] for train in halted}
    return [(a, b) for a, b in combinations(sorted(halted), 2) if held[a] & ahead[b] and held[b] & ahead[a]]


def _course(
    movers: Sequence[MovingTrain], planned: Sequence[Step], stuck: frozenset[int], layout: PlaceContext
) -> Course | None:
    obstacles = _held_by(movers, stuck)
    standing = PlaceOccupancy(movers, range(len(movers))).standing
    bound = (standing.keys() | {train for train, _ in planned}) - stuck
    return course_of([_kept_off(m, obstacles) for m in movers], sorted(bound), planned, layout.deadlocks)


def _held_by(movers: Sequence[MovingTrain], trains: Collection[int]) -> frozenset[str]:
    return frozenset().union(*(movers[train].run.held[movers[train].position] for train in trains))


def _stuck_trains(
    movers: Sequence[MovingTrain], stuck: Collection[int], layout: PlaceContext
) -> tuple[frozenset[int], list[list[int]]]:
    """Take out the trains that are bound to deadlock, or else all if that is not settled, until none are."""
    positions = PlaceOccupancy(movers, (train for train in range(len(movers)) if train not in stuck)).standing
    taken_out, jams = set(stuck), []
    while layout.deadlocks.jam(positions) != set():
        if jam := layout.deadlocks.least_jam(positions):
            jams.append(jam)
        taken_out.update(jam or positions)
        positions = {train: op for train, op in positions.items() if train not in taken_out}
    return frozenset(taken_out), jams


def _kept_off(mover: MovingTrain, obstacles: frozenset[str]) -> MovingTrain:
    """Close the operations on which a stuck train stands, but for those by which this one leaves it."""
    if obstacles.isdisjoint(mover.run.resources):
        return mover
    held, leaving = mover.run.held, {mover.position}
    for op in range(mover.position, len(held)):
        if op in leaving:
            leaving.update(w for w in mover.run.onward(op) if frozenset() < held[w] & obstacles <= held[op])
    closed = {op for op, own in enumerate(held) if own & obstacles} - leaving
    return replace(mover, closed=mover.closed | closed)


def _offers(stops: CourseStops, first: CourseStop, is_small: bool) -> list[CourseStop]:
    train, index = first.place.train, first.index_
    offers = [*stops.at(train, index), stops.halt(train)]
    if not (is_small or first.place.cost):
        return [first, stops.halt(train)]
    for indices in (range(index - 1, -1, -1), range(index + 1, stops.last_index(train) + 1)):
        places = filter(None, (stops.at(train, other) for other in indices))
        for count, own in enumerate(places, 1):
            offers += own
            if count == _NEAR_PLACES and not is_small:
                break
    return offers + [stop for stop in stops.last_planned(train) if stop not in offers]


def _split(course: Course, chosen: dict[int, CourseStop]) -> tuple[list[Step], list[Step]]:
    """The course's moves up to the stops, and those from there."""
    last_rank = {train: course.rank[train][stop.index_] for train, stop in chosen.items()}
    before, after = [], []
    for rank, step in enumerate(course.steps):
        if rank < (last := last_rank[step[0]]):
            before.append(step)
        elif rank > last:
            after.append(step)
        else:
            before.append((step[0], chosen[step[0]].place.op))
    return before, after


def _park(
    occupancy: PlaceOccupancy,
    chosen: dict[int, CourseStop],
    costs: PlaceCosts,
    parked: PlacedTrains,
    movers: Sequence[MovingTrain],
) -> PlacedTrains:
    """Put the trains at their stops. Those that the course does not have hold nothing, and stay."""
    for train, op in occupancy.at.items():
        place = chosen[train].place if train in chosen else costs.place(train, op) or costs.halted(train)
        parked.add(place)
        if train in chosen and not movers[train].run.successors[place.op]:
            parked.through.add(train)
    occupancy.at = {train: place.op for train, place in parked.places.items()}
    occupancy.taken = {name for place in parked.places.values() for name in place.resources}
    return parked
