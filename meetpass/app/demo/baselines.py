"""Two simple ways to dispatch the same day, to measure the daemon against. Neither looks ahead at costs."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from meetpass.app.demo.incidents import Disruption, Incident
from meetpass.daemon.rescheduling.problem.builder import ProblemBuilder
from meetpass.model.checker import cost_of
from meetpass.model.problem import Event, Plan, Problem
from meetpass.model.run import Run, problem_of
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.search import MOST_LOADING_S, Deadlocks, Search
from meetpass.solvers.solve import checked


def with_incidents(runs: Sequence[Run], incidents: Iterable[Incident]) -> list[Run]:
    """Return the runs with each incident's lost time built in."""
    by_train = {incident.train: incident for incident in incidents}
    return [_struck(run, by_train[run.key.train]) if run.key.train in by_train else run for run in runs]


def under(
    disruptions: Sequence[Disruption], dispatch: Callable[[Sequence[Run]], Plan], runs: Sequence[Run]
) -> Plan:
    """Dispatch again and again. A train that would enter what is closed stands before it until it opens."""
    runs = list(runs)
    while barred := list(_barred(disruptions, runs, plan := dispatch(runs))):
        for train, stage, until_s in barred:
            runs[train] = _not_before(runs[train], stage, until_s)
    return plan


def timetable_order(runs: Sequence[Run]) -> Plan:
    """Dispatch so that every train keeps its timetabled tracks and its turn on each, however late it is."""
    problem = problem_of(runs)
    hint = sorted(event for train, run in enumerate(runs) for event in _timetabled(train, run))
    search = Search(arrays_of(problem), hint)
    search.find_first(time.perf_counter() + MOST_LOADING_S)
    return _with_timings(runs, checked(problem, search.plan()))


def first_come_first_served(runs: Sequence[Run]) -> Plan:
    """Dispatch so that whoever can move first does, unless that would deadlock.

    Ties go to the longer wait.
    """
    problem = problem_of(runs)
    deadlocks = Deadlocks(problem)
    events = [Event(0, train, 0) for train in range(len(runs))]
    under_way = {event.train: event for event in events}
    released: dict[str, tuple[int, int]] = {}
    while under_way:
        positions = {train: op for _, train, op in under_way.values() if runs[train].held[op]}
        next_moves = sorted(_next_moves(problem, under_way, released, events[-1].time_s))
        event = next(
            e for _, _, _, e in next_moves if deadlocks.jam(positions | {e.train: e.operation}) == set()
        )
        operations = runs[event.train].operations
        for resource, release_s in operations[under_way.pop(event.train).operation].uses:
            released[resource] = (event.time_s + release_s, event.train)
        if operations[event.operation].successors:
            under_way[event.train] = event
        events.append(event)
    return _with_timings(runs, checked(problem, Plan(tuple(events), cost_of(problem.costs, events))))


def _with_timings(runs: Sequence[Run], plan: Plan) -> Plan:
    """The same tracks and orders, with the blocking times and the stops that they take."""
    builder = ProblemBuilder.for_runs(runs)
    timed = builder.timed([(train, op) for _, train, op in plan.events if op])
    assert timed, "a train that stops wherever it must can keep any order"
    return builder.as_moves(timed)


def _next_moves(
    problem: Problem, under_way: dict[int, Event], released: dict[str, tuple[int, int]], now_s: int
) -> Iterator[tuple[int, int, int, Event]]:
    """Each next move, after when it could be made, since when it is wanted, and how little it is liked."""
    for since_s, train, op in under_way.values():
        operations = problem.trains[train].operations
        for choice, following in enumerate(operations[op].successors):
            ready_s = max(since_s + operations[op].min_duration_s, operations[following].earliest_s)
            releases = (released.get(use.resource, (0, train)) for use in operations[following].uses)
            time_s = max(ready_s, now_s, *(free_s for free_s, by in releases if by != train))
            yield time_s, ready_s, choice, Event(time_s, train, following)


def _barred(
    disruptions: Sequence[Disruption], runs: Sequence[Run], plan: Plan
) -> Iterator[tuple[int, int, int]]:
    """Each train that enters a closed zone, the stage at which it does, and when the zone opens."""
    inside = [run.spots[0].zones for run in runs]
    for time_s, train, op in plan.events:
        spot = runs[train].spots[op]
        for zone, from_s, until_s, _ in disruptions:
            if from_s <= time_s < until_s and zone in spot.zones - inside[train]:
                yield train, spot.stage, until_s
        inside[train] = spot.zones


def _not_before(run: Run, stage: int, time_s: int) -> Run:
    pairs = zip(run.operations, run.spots, strict=True)
    return replace(
        run,
        operations=tuple(op._replace(earliest_s=time_s) if spot.stage == stage else op for op, spot in pairs),
    )


def _timetabled(train: int, run: Run) -> Iterator[Event]:
    op = time_s = 0
    yield Event(time_s, train, op)
    while run.operations[op].successors:
        op = run.operations[op].successors[0]
        time_s = run.spots[op].due_s or time_s
        yield Event(time_s, train, op)


def _struck(run: Run, incident: Incident) -> Run:
    """A train that starts late stays outside meanwhile."""
    stage, lost_s = run.station_stages[incident.call], incident.lost_s
    earliest_s = {spot.stage: op.earliest_s for op, spot in zip(run.operations, run.spots, strict=True)}
    if not incident.call:
        return _not_before(run, stage, earliest_s[stage] + lost_s)
    operations = tuple(
        op._replace(min_duration_s=op.min_duration_s + lost_s) if spot.stage == stage else op
        for op, spot in zip(run.operations, run.spots, strict=True)
    )
    return _not_before(replace(run, operations=operations), stage + 1, earliest_s[stage + 1] + lost_s)
