"""What kept a move of a plan from being made sooner: a disturbance, a train ahead, a unit or a connection."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from meetpass.daemon.estimation.advice_record import Cause
from meetpass.daemon.estimation.amended_runs import held_stage
from meetpass.daemon.estimation.estimator import EstimatedState, StateEstimator
from meetpass.daemon.estimation.operating_plan import Journey, Move, OperatingPlan
from meetpass.daemon.estimation.train_progress import releases_of
from meetpass.daemon.estimation.turnarounds import DEPARTURE, FIRST_TRACK, last_stage
from meetpass.daemon.messages.outgoing import WaitCause
from meetpass.daemon.publishing.wording import in_words
from meetpass.daemon.state.situation import (
    BlockageEffect,
    DelayEffect,
    Effect,
    EstimateEffect,
    HoldEffect,
    LatenessEffect,
    OrderEffect,
    SlowdownEffect,
)
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run, RunKey, Zone

TOLERANCE_S = 30
"""A move that comes within so long of what it waited for is put down to that, as reports are not exact."""


class Constraint(NamedTuple):
    """A stretch of time in which a move could not be made."""

    from_s: int
    until_s: int
    cause: Cause


class Constraints:
    """Knows what kept each move of a plan from being made sooner."""

    def __init__(
        self,
        estimator: StateEstimator,
        journeys: Sequence[Journey],
        estimated: EstimatedState,
        before: OperatingPlan,
    ) -> None:
        self._area, self._estimated, self._before = estimator.area, estimated, before
        self.awaits_reports = estimator.settings.reports.missing == "await"
        self._journeys = {journey.run.key: journey for journey in journeys}
        situation = estimated.situation
        self._effects = list(zip(situation.ids, situation.effects, strict=False))
        self._by_run: dict[RunKey, list[tuple[str, Effect]]] = defaultdict(list)
        for name, effect in self._effects:
            if isinstance(effect, DelayEffect | LatenessEffect | HoldEffect | EstimateEffect):
                self._by_run[effect.run].append((name, effect))
        self._placed = [(n, e) for n, e in self._effects if isinstance(e, BlockageEffect | SlowdownEffect)]
        self._orders = [e for _, e in self._effects if isinstance(e, OrderEffect)]

    def on(self, journey: Journey, index: int, ready_s: int) -> list[Constraint]:
        """Return the constraints on a move that was possible at `ready_s`, in the order of blame."""
        run, move = journey.run, journey.moves[index]
        links, free_s = self._links.get((run.key, run.spots[move.op].stage), ()), self._free_s(journey, index)
        lead_s = _lead_s(journey, index)
        ahead = (
            Constraint(0, time_s + lead_s, self._ahead(journey, index, key, time_s))
            for key, time_s in free_s.items()
            if time_s + lead_s >= ready_s - TOLERANCE_S
        )
        trains = [each for own in (links, ahead) for each in sorted(own, key=lambda each: each.until_s)]
        present = {*free_s, *(each.cause.train for each in links)}
        now_s, point = self._estimated.situation.now_s, run.point_into.get(run.spots[move.op].stage)
        # A train that has gone, or a disturbance that was taken back, still explains the past.
        remembered = [
            Constraint(wait.since_s, min(wait.until_s, now_s), wait.cause)
            for wait in self._before.advice.waits.get(run.key, ())
            if wait.before == point
            and (wait.cause.train not in present if wait.cause.train else wait.cause.disturbance)
        ]
        return [*self._disturbances(run, journey.moves[index - 1], move), *remembered, *trains]

    def on_held(self, journey: Journey) -> Cause:
        """Return why a train is to wait at a safe place, or is halted."""
        run, stage = journey.run, journey.run.spots[journey.moves[-1].op].stage
        zones = frozenset[Zone]().union(*(spot.zones for spot in run.spots if spot.stage > stage))
        endless = [
            (name, effect)
            for name, effect in (*self._by_run[run.key], *self._effects)
            if isinstance(effect, DelayEffect | BlockageEffect) and effect.until_s == FOREVER
        ]
        for name, effect in endless:
            if effect.zones & zones if isinstance(effect, BlockageEffect) else effect.run == run.key:
                return self._cause(name, effect)
        for first, second, *_ in self._estimated.traffic.links.units:
            if (
                second == run.key
                and stage < DEPARTURE
                and (unit := self._journeys.get(first))
                and not unit.move_to(last_stage(unit.run))
            ):
                behind = self.on_held(unit)
                return Cause(
                    "unit",
                    f"its unit comes from {first.train}, and {behind.reason}",
                    first,
                    behind.disturbance,
                )
        if endless:
            return self._cause(*endless[0])._replace(kind="safe_place")
        return Cause("safe_place", "there is no plan that takes it further")

    def _cause(self, name: str, effect: Effect) -> Cause:
        kinds: dict[type, WaitCause] = {
            SlowdownEffect: "slowdown",
            HoldEffect: "hold",
            EstimateEffect: "estimate",
        }
        kind = kinds.get(type(effect), "delay")
        if isinstance(effect, BlockageEffect):
            kind = "yard_closure" if effect.terms else "blockage"
        elif isinstance(effect, DelayEffect) and effect.is_breakdown:
            kind = "breakdown"
        return Cause(kind, in_words(self._area, effect, self._estimated.situation.now_s), None, name)

    def _disturbances(self, run: Run, before: Move, move: Move) -> Iterator[Constraint]:
        spot = run.spots[move.op]
        ready_s = self._estimated.conditions.ready_s(run, before.op, before.time_s)
        earliest_s = run.operations[move.op].earliest_s
        for name, effect in self._by_run.get(run.key, ()):
            if isinstance(effect, DelayEffect):
                is_halfway = effect.is_breakdown and before.time_s <= effect.from_s < ready_s
                until_s = max(effect.until_s, ready_s) if is_halfway else effect.until_s
                yield Constraint(effect.from_s, until_s, self._cause(name, effect))
            elif (isinstance(effect, HoldEffect) and held_stage(run, effect) == spot.stage) or (
                isinstance(effect, LatenessEffect) and earliest_s == (spot.due_s or 0) + effect.late_s
            ):
                until_s = effect.until_s if isinstance(effect, HoldEffect) else earliest_s
                yield Constraint(0, until_s, self._cause(name, effect))
        for name, effect in self._placed:
            if span := _span_s(effect, run, before, move, ready_s):
                yield Constraint(*span, self._cause(name, effect))
        for name, effect in self._by_run.get(run.key, ()):
            if isinstance(effect, EstimateEffect):
                yield Constraint(0, earliest_s, self._cause(name, effect))

    def _free_s(self, journey: Journey, index: int) -> dict[RunKey, int]:
        """When each train that had the move's track or points before it released them."""
        run, before, move = journey.run, *journey.moves[index - 1 : index + 1]
        spot, free_s = run.spots[move.op], dict[RunKey, int]()
        latest_s = move.time_s + TOLERANCE_S * (spot.kind != "operation")
        for resource in {use.resource for use in spot.points}.union(run.held[move.op] - run.held[before.op]):
            for key, time_s in self._releases.get(resource, ()):
                if free_s.get(key, -1) < time_s <= latest_s:
                    free_s[key] = time_s
        free_s.pop(run.key, None)
        return free_s

    def _ahead(self, journey: Journey, index: int, other: RunKey, time_s: int) -> Cause:
        run, before, move = journey.run, *journey.moves[index - 1 : index + 1]
        zones, parts = (
            run.spots[before.op].zones | run.spots[move.op].zones,
            (e for o in self._orders for e in o.parts),
        )
        order = next(
            (e.id for e in parts if (e.first, e.second) == (other, run.key) and e.zones & zones), None
        )
        reason = f"{other.train} has {_track(run, move)} first" + ", as the dispatcher has decided" * bool(
            order
        )
        return self._of_train("train", reason, other, time_s, order)

    def _of_train(
        self, kind: WaitCause, reason: str, key: RunKey, time_s: int, name: str | None = None
    ) -> Cause:
        run, moves = self._journeys[key]
        return Cause(
            kind, reason, key, name, run.delay_s(move[:2] for move in moves if move.time_s <= time_s)
        )

    @cached_property
    def _releases(self) -> Mapping[str, list[tuple[RunKey, int]]]:
        releases = defaultdict(list)
        for key, journey in self._journeys.items():
            for resource, free_s in releases_of(*journey):
                releases[resource].append((key, free_s))
        return releases

    @cached_property
    def _links(self) -> Mapping[tuple[RunKey, int], list[Constraint]]:
        """For a run and a stage, the units, connections and decisions that it waits for."""
        found: dict[tuple[RunKey, int], list[Constraint]] = defaultdict(list)
        journeys, links = self._journeys, self._estimated.traffic.links

        def add(
            key: RunKey, stage: int | None, awaited: tuple[RunKey, int | None], gap_s: int, cause: Cause
        ) -> None:
            move, own = journeys[awaited[0]].move_to(awaited[1]), journeys[key].move_to(stage)
            if stage and move and own and move.time_s + gap_s <= own.time_s + TOLERANCE_S:
                cause = self._of_train(cause.kind, cause.reason, awaited[0], move.time_s, cause.disturbance)
                found[key, stage].append(Constraint(0, move.time_s + gap_s, cause))

        units = links.dependencies({key: journey.run for key, journey in journeys.items()})
        for kind, dependencies in (
            ("unit", units),
            ("connection", (e.dependency for e in links.connections)),
        ):
            for first, awaited, second, waits, gap_s in dependencies:
                if first in journeys and second in journeys:
                    stages = (
                        journeys[second].run.stage_at.get(waits),
                        journeys[first].run.stage_at.get(awaited),
                    )
                    add(second, stages[0], (first, stages[1]), gap_s, _link(first, is_unit=kind == "unit"))
        for first, second, turn_s, _ in links.units:
            if first in journeys and second in journeys:
                add(
                    second,
                    DEPARTURE,
                    (first, last_stage(journeys[first].run)),
                    turn_s,
                    _link(first, is_unit=True),
                )
        for order in (each for ruling in self._orders for each in ruling.parts):
            kind, station, _ = min(order.zones)
            if kind == "station" and order.first in journeys and order.second in journeys:
                leads, follows = (
                    _stage_at(journeys[key].run, station) for key in (order.first, order.second)
                )
                cause = Cause(
                    "meet" if order.is_meet else "train", in_words(self._area, order, 0), None, order.id
                )
                add(order.second, follows + 1, (order.first, leads + (not order.is_meet)), 0, cause)
        return found


def _lead_s(journey: Journey, index: int) -> int:
    """How long before a move its track must be free."""
    move, spot = journey.moves[index], journey.run.spots[journey.moves[index].op]
    stops = spot.kind == "station" and any(later.from_stop for later in journey.moves[index + 1 : index + 2])
    if move.from_stop:
        return spot.lead_from_stop_s
    return spot.timing.stop_lead_s if stops and not spot.stops else spot.timing.lead_s


def _span_s(
    effect: BlockageEffect | SlowdownEffect, run: Run, before: Move, move: Move, ready_s: int
) -> tuple[int, int] | None:
    """When a blockage or a slowdown kept a train back, if it did."""
    left, spot = run.spots[before.op], run.spots[move.op]
    if isinstance(effect, BlockageEffect):
        if effect.zones & (spot.zones - left.zones):
            return effect.from_s, effect.until_s
        opens_it = effect.from_s == move.time_s and any(effect.zones & own for own in spot.opened_by)
        return (0, effect.from_s) if opens_it else None
    if effect.zones & spot.zones and effect.until_s == move.time_s:  # it was quicker to wait for the end
        return effect.from_s, effect.until_s
    return (effect.from_s, ready_s) if effect.zones & left.zones and before.time_s < effect.until_s else None


def _link(feeder: RunKey, *, is_unit: bool) -> Cause:
    if is_unit:
        return Cause("unit", f"its unit comes from {feeder.train}")
    return Cause("connection", f"it keeps the connection from {feeder.train}")


def _stage_at(run: Run, station: str) -> int:
    return run.station_stages[run.stations.index(station)] if station in run.stations else -2


def _track(run: Run, move: Move) -> str:
    spot = run.spots[move.op]
    if spot.stage == FIRST_TRACK and spot.track:
        return f"track {spot.track}"
    if spot.kind == "station":
        return f"the way into {spot.place}" + f" track {spot.track}" * bool(spot.track)
    return spot.section or spot.place
