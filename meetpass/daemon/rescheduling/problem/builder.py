"""The `Problem` that is left to solve: every train from where it is now, under the live disturbances."""

from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.links import Links
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.estimation.rulings import gates_of, other_tracks
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.estimation.turnarounds import last_stage
from meetpass.daemon.rescheduling.problem.assembled import AssembledTrains
from meetpass.daemon.rescheduling.problem.first_order import planned_steps
from meetpass.daemon.rescheduling.problem.parts import Assembly, Part, assembly_of
from meetpass.daemon.rescheduling.problem.remainders import Remainders
from meetpass.daemon.rescheduling.problem.remaining_run import AHEAD_S, NoPlanError, RemainingRun
from meetpass.daemon.rescheduling.problem.shared_tracks import SharedTracks
from meetpass.daemon.rescheduling.problem.stops import Step, StopFitting
from meetpass.daemon.rescheduling.problem.waiting import ConnectionChoices, Waits
from meetpass.daemon.state.situation import NO_REPORTS, OrderEffect, Ruling, TrackEffect
from meetpass.model.checker import cost_of
from meetpass.model.problem import MAX_VALUE, Cost, Event, Plan, Problem
from meetpass.model.run import Run, RunKey
from meetpass.solvers.flat.network import Network, pack
from meetpass.solvers.search import earliest_events
from meetpass.solvers.solve import checked


class Rules(Protocol):
    """Other limits and costs for the trains, such as those of a closed yard."""

    def amend(self, train: int, progress: TrainProgress, remainder: RemainingRun) -> RemainingRun:
        """Return what is left of a run on one of its itineraries, with the rules built in."""

    def price(self, train: int) -> int:
        """Return the factor for what the train pays for missed stops and connections."""


class Facts(NamedTuple):
    """What a problem is built from. The trains are numbered as in `progresses`."""

    progresses: Sequence[TrainProgress]
    conditions: Conditions
    now_s: int
    links: Links = Links()
    alternatives: Mapping[int, Sequence[TrainProgress]] = {}
    """The trains that may be diverted, on their other itineraries."""

    @staticmethod
    def of(estimated: EstimatedState) -> "Facts":
        """Return the facts of an estimated state, with every train on its present itinerary."""
        return Facts(
            estimated.progresses, estimated.conditions, estimated.situation.now_s, estimated.traffic.links
        )


class ProblemBuilder:
    """Builds the `Problem` for one re-solve, and translates between its events and the runs' moves."""

    def __init__(self, facts: Facts, rulings: Sequence[Ruling] = (), rules: Rules | None = None) -> None:
        self._facts, self._rules, shared = facts, rules, SharedTracks(facts.progresses)
        self._tracks = [each for each in rulings if isinstance(each, TrackEffect)]
        for one, other in shared.head_on():
            names = f"{one.run.key.train} and {other.run.key.train}"
            if not (one.has_left and other.has_left):
                raise NoPlanError("infeasible", f"trains {names} are reported facing each other")
        self._links = links = facts.links.ahead(facts.progresses)
        every = [*facts.progresses, *(other for own in facts.alternatives.values() for other in own)]
        remainders = Remainders(facts.progresses, every, shared, facts.conditions, facts.now_s)
        parts = {
            progress.run.key: self._parts(remainders, n, progress)
            for n, progress in enumerate(facts.progresses)
        }
        choices = ConnectionChoices(links, parts, facts.now_s)
        self._settled_costs: list[int] = []
        self._assembled = AssembledTrains(
            [self._assemblies(own, choices) for own in parts.values()], links.through
        )
        self.waits = waits = Waits(self._assembled, remainders.start_s)
        for dependency in links.dependencies:
            waits.add_dependency(dependency)
        for number, ready_s in choices.ready_s.items():
            waits.add_connection(number, links.connections[number], ready_s)
        for leader, follower in shared.in_one_block():
            waits.add_order(leader.run.key, _onward, follower.run.key, _onward)
        self.too_late = [ruling for ruling in rulings if not _add_ruling(waits, ruling, parts)]
        """The rulings that the trains have gone against already."""
        costs = (cost._replace(train=n) for n, own in enumerate(self._assembled.trains) for cost in own.costs)
        self.problem = Problem(waits.trains(), tuple(costs), tuple(waits.precedences))

    @classmethod
    def for_runs(cls, runs: Sequence[Run], links: Links | None = None) -> "ProblemBuilder":
        """Return the builder for runs that have yet to start, with no disturbance."""
        progresses = [TrainProgress(run, NO_REPORTS, (Move(0, 0),), 1) for run in runs]
        return cls(
            Facts(progresses, Conditions(()), min((run.start_s for run in runs), default=0), links or Links())
        )

    @property
    def settled_cost(self) -> int:
        """Return the cost of the stops and connections that every plan misses. The problem leaves it out."""
        return sum(self._settled_costs)

    def least_costs(self, free_costs: Iterable[int]) -> list[int]:
        """Return the least that each run costs, given the same for the problem's trains.

        A unit's share goes to its first run.
        """
        costs = list(self._settled_costs)
        for unit, cost in zip(self._assembled.units, free_costs, strict=True):
            costs[unit[0]] += cost
        return costs

    def trains_of(self, run_numbers: Iterable[int]) -> list[int]:
        """Return the problem's trains that these runs are parts of."""
        return list(dict.fromkeys(self._assembled.parts[number][0].train for number in run_numbers))

    def hint(self, operating_plan: OperatingPlan, net: Network) -> Sequence[Event]:
        """Return a plan's routes and orders from where the trains are now. `net` is the packed problem."""
        trains, steps = planned_steps(
            self._assembled, self._links, operating_plan, self._facts.conditions, self._facts.now_s
        )
        parts, start = self._assembled.first_parts, []
        for train in trains:
            start.append(Event(0, train, 0))
            if gates_s := parts[train].remainder.gates_s:
                leaves_s = [move.time_s for move in operating_plan.moves(parts[train].progress.run)[1:2]]
                start.append(Event(0, train, max(1, bisect(gates_s, max(leaves_s, default=0)))))
        missed = {n for n, each in enumerate(self._links.connections) if each.key in operating_plan.dropped}
        return StopFitting(self._assembled, start, steps, missed).events(net)

    def first_order(self) -> Plan | None:
        """Return a warm start with the linked runs' moves in the order of their times, if any are linked."""
        events = self.hint(OperatingPlan(), pack(self.problem, {})) if self._links.dependencies else ()
        return Plan(tuple(events), 0) if events else None

    def sequence(self, steps: Sequence[tuple[int, int]], net: Network) -> Sequence[Event]:
        """Return pairs of a run and one of its operations as events in that order."""
        start = [Event(0, train, 0) for train in range(len(self._facts.progresses))]
        return StopFitting(self._assembled, start, [Step(train, op) for train, op in steps], ()).events(net)

    def timed(self, steps: Sequence[tuple[int, int]]) -> Plan | None:
        """Return the checked plan that makes such steps as early as it can, or None if there is none."""
        net = pack(self.problem, {})
        if isinstance(events := earliest_events(net, self.sequence(steps, net)), int):
            return None
        return checked(self.problem, Plan(events, cost_of(self.problem.costs, events)))

    def committed(self, plan: Plan, published: OperatingPlan, within_s: int) -> dict[int, int]:
        """Return each train's last operation of those whose tracks both plans take within `within_s`.

        A dispatcher may have acted on these already, so the search keeps them.
        """
        until_s = self._facts.now_s + within_s
        pins, open_ended = {}, set()
        soon = plan.events[: bisect(plan.events, until_s + AHEAD_S, key=lambda event: event.time_s)]
        parts, events = self._assembled.of_runs(soon)
        for _, number, op in events:
            part = parts[number]
            is_handover = number in self._links.through and not part.remainder.operations[op].successors
            if (entry := part.remainder.move_of(op)) and part.train not in open_ended and not is_handover:
                moves = published.moves(part.progress.run)
                if part.remainder.origin[op] in (
                    move.op for move in moves if move.time_s - entry[0] <= until_s
                ):
                    pins[part.train] = part.numbers[op]
                else:
                    open_ended.add(part.train)
        return pins

    def diverted(self, plan: Plan) -> dict[int, TrainProgress]:
        """Return by their numbers the trains that a plan puts on other itineraries."""
        parts = self._assembled.taken(plan.events) if self._facts.alternatives else ()
        return {
            p.run_number: p.progress for p in parts if p.progress is not self._facts.progresses[p.run_number]
        }

    def moves_ahead(self, plan: Plan) -> list[list[Move]]:
        """Return the moves that each run has yet to make, ranked by time and then as in the plan."""
        parts, events = self._assembled.of_runs(plan.events)
        moves = []
        for index, (time_s, train, op) in enumerate(events):
            remainder = parts[train].remainder
            if entry := remainder.move_of(op):
                moves.append((time_s + entry[0] - AHEAD_S, index, train, remainder.origin[op], entry[1]))
        ahead: list[list[Move]] = [[] for _ in parts]
        for rank, (time_s, _, train, op, from_stop) in enumerate(sorted(moves), len(ahead)):
            ahead[train].append(Move(op, time_s, rank, from_stop))
        return ahead

    def as_moves(self, plan: Plan) -> Plan:
        """Return a plan of `for_runs` with the runs' own operations, each at the time of its move."""
        ahead = self.moves_ahead(plan)
        ranked = sorted((m.rank, Event(m.time_s, t, m.op)) for t, own in enumerate(ahead) for m in own)
        return Plan(
            (*(Event(0, train, 0) for train in range(len(ahead))), *(e for _, e in ranked)), plan.cost
        )

    def _parts(self, remainders: Remainders, number: int, progress: TrainProgress) -> list[Part]:
        """A run on each of its itineraries that is open. Raise `NoPlanError` if none is."""
        parts, errors = [], []
        for each in (progress, *self._facts.alternatives.get(number, ())):
            fixed = (other_tracks(own, each) or () for own in self._tracks if own.run == each.run.key)
            amend = partial(self._rules.amend, number, each) if self._rules else None
            try:
                parts.append(Part(number, each, remainders.of(each, set[int]().union(*fixed), amend)))
            except NoPlanError as error:
                errors.append(error)
        if not parts:
            raise errors[0]
        return parts

    def _assemblies(self, parts: Sequence[Part], choices: ConnectionChoices) -> list[Assembly]:
        """A run's itineraries, each of which pays at its end what it must pay beyond the cheapest."""
        price = self._rules.price(parts[0].run_number) if self._rules else 1
        fixed = [
            0 if p.progress.has_left else p.progress.run.missed_stop_cost + choices.miss_costs.get(p, 0)
            for p in parts
        ]
        self._settled_costs.append(min(fixed))
        assemblies = []
        for part, cost in zip(parts, fixed, strict=True):
            if step := min(MAX_VALUE, price * (cost - min(fixed))):
                ends = {way for _, way, _ in part.moves_to(last_stage(part.progress.run))}
                part.remainder = part.remainder._replace(
                    costs=(*part.remainder.costs, *(Cost(0, op, step=step) for op in ends))
                )
            transfers = [
                each._replace(miss_cost=min(MAX_VALUE, price * each.miss_cost))
                for each in choices.transfers.get(part, ())
            ]
            assemblies.append(assembly_of(part, transfers))
        return assemblies


def _onward(progress: TrainProgress) -> tuple[int, ...]:
    return progress.run.onward(progress.position)


def _add_ruling(waits: Waits, ruling: Ruling, parts: Mapping[RunKey, Sequence[Part]]) -> bool:
    """Return False if it comes too late. A fixed track is in the parts already."""
    if isinstance(ruling, TrackEffect):
        return other_tracks(ruling, parts[ruling.run][0].progress) is not None
    if ruling.is_meet and not all(
        parts[key][0].progress.run.zones & ruling.zones for key in (ruling.first, ruling.second)
    ):
        return False
    kept = [_add_order(waits, each, parts[each.first], parts[each.second]) for each in ruling.parts]
    return all(kept)


def _add_order(waits: Waits, order: OrderEffect, first: Sequence[Part], second: Sequence[Part]) -> bool:
    """Make the first train go first. Return False if the second has gone already."""
    gates = partial(gates_of, order)
    if not any(gates(part.progress) for part in first):
        return True
    if not any(gates(part.progress) for part in second):
        return second[0].progress.run.zones.isdisjoint(order.zones)
    return waits.add_order(order.first, gates, order.second, gates)
