"""Work out the moves that the trains have made so far.

Reported moves are facts. For the rest, the last plan is played through in its own order: a move is assumed
once its time has passed, unless it is awaited, or has to wait for a move that has not been made,
as for a train ahead, a unit or a connection. This is
done afresh for every re-solve, which is how a later report corrects an assumption, and all that hung on it.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from meetpass.config.settings import ReportSettings
from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.links import Links
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.estimation.train_progress import PASSING_S, TrainProgress, likeliest_moves, start_loss_s
from meetpass.daemon.state.situation import EstimateEffect, Reports, Situation
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run


def progresses_of(
    runs: Sequence[Run],
    links: Links,
    situation: Situation,
    operating_plan: OperatingPlan,
    conditions: Conditions,
    policy: ReportSettings,
) -> list[TrainProgress]:
    """Return the moves that each run has made by now: the reported ones, and those that are assumed."""
    entered = _entered(runs, situation.now_s)
    walks = [_RunPlayback(run, run in entered, situation, operating_plan, conditions, policy) for run in runs]
    estimates = {effect.run: effect for effect in situation.effects if isinstance(effect, EstimateEffect)}
    for walk in walks:
        if (estimate := estimates.get(walk.run.key)) and estimate.calls and not walk.run.itinerary:
            walk.keep_up_with(estimate)
    _link(walks, links, operating_plan)
    _play([walk for walk in walks if walk.run.key in operating_plan.journeys], situation.now_s)
    for walk in walks:
        if walk.run.key not in operating_plan.journeys:
            _play([walk], situation.now_s)
    return links.handed_over(
        [
            TrainProgress(walk.run, walk.reports, tuple(walk.made), walk.certain, walk.planned)
            for walk in walks
        ]
    )


def awaited_events(
    run: Run, reports: Reports, now_s: int, conditions: Conditions, policy: ReportSettings
) -> set[str]:
    """Return the kinds of move that the run is not assumed to make without a report."""
    if policy.missing == "assume":
        return set()
    silent_s = now_s - max(run.start_s, conditions.delayed_until_s(run), *reports.times_s.values())
    events = {"arrival", "departure", "operation"} | ({"enter"} if policy.blocks else set())
    return events if silent_s <= policy.patience_s else set()


def _link(walks: Sequence["_RunPlayback"], links: Links, operating_plan: OperatingPlan) -> None:
    """Have each run wait for its unit, and for the connections that the plan keeps."""
    of = {walk.run.key: walk for walk in walks} if links.units or links.connections else {}
    kept = (each.dependency for each in links.connections if each.key not in operating_plan.dropped)
    planned = (
        each
        for each in kept
        if each.first in operating_plan.journeys and each.second in operating_plan.journeys
    )
    for first, awaited, second, waits, gap_s in (
        *links.known_to(operating_plan).dependencies({key: w.run for key, w in of.items()}),
        *planned,
    ):
        if (
            first in of
            and first not in operating_plan.gone  # a later message has brought it back
            and second in of
            and awaited in of[first].run.stage_at
            and waits in of[second].run.stage_at
        ):
            of[second].feeders[of[second].run.stage_at[waits]].append(
                (of[first], of[first].run.stage_at[awaited], gap_s)
            )
    for link in links.through:
        if link.first in of and link.second in of:
            of[link.second].unit = of[link.first]


def _entered(runs: Sequence[Run], now_s: int) -> set[Run]:
    """The runs that must have begun by now. Of two that need one resource just now, the solver picks."""
    due = {
        run: latest_s
        for run in runs
        if (latest_s := run.operations[1].latest_s) is not None and latest_s <= now_s
    }
    wanted = Counter(resource for run in due for resource in run.held[1])
    return {run for run in due if due[run] < now_s or all(wanted[resource] == 1 for resource in run.held[1])}


class _RunPlayback:
    """Plays one run's planned moves forward, as far as its reports and the clock allow."""

    def __init__(
        self,
        run: Run,
        has_entered: bool,
        situation: Situation,
        operating_plan: OperatingPlan,
        conditions: Conditions,
        policy: ReportSettings,
    ) -> None:
        self.run, self._conditions = run, conditions
        self.reports = reports = situation.reports_on(run)
        self.route = likeliest_moves(run, 0, operating_plan.moves(run), reports)
        if (last := operating_plan.last_planned_stage(run)) is not None:
            # Nothing is assumed beyond the place where the train was told to wait, or to end.
            self.route = [
                m if run.spots[m.op].stage <= last else m._replace(time_s=FOREVER) for m in self.route
            ]
        self.made: list[Move] = []
        self.feeders: dict[int, list[tuple[_RunPlayback, int, int]]] = defaultdict(list)
        """For a stage, each run that it waits for, with that one's stage and the gap."""
        self.unit: _RunPlayback | None = None
        """The run that leaves its unit on this one's first track."""
        self._facts_s = [reports.times_s.get(run.spots[move.op].stage) for move in self.route]
        reported = (index for index, time_s in enumerate(self._facts_s, 1) if time_s is not None)
        self.certain = max(reported, default=1 + has_entered)
        self._limits_s = self._limits()
        self._awaited = awaited_events(run, reports, situation.now_s, conditions, policy)

    def keep_up_with(self, estimate: EstimateEffect) -> None:
        """A train that is now expected sooner than it was planned has not lost that time on its way."""
        run, (number, arrival_s, _) = self.run, estimate.calls[0]
        for index in range(self.certain, len(self.route)) if arrival_s and self.reports.times_s else ():
            move = self.route[index]
            earliest_s = run.operations[move.op].earliest_s
            if (
                run.spots[move.op].stage <= run.station_stages[number]
                and 0 < earliest_s < move.time_s < FOREVER
            ):
                self.route = [*self.route[:index], move._replace(time_s=earliest_s), *self.route[index + 1 :]]

    def next_time_s(self, free_from_s: int) -> int:
        """Return when the next move was made if the way was free from `free_from_s`, or `FOREVER`."""
        index, run = len(self.made), self.run
        op, time_s = self.route[index][:2]
        if self._facts_s[index] is not None:
            return self._limits_s[index]
        if index >= self.certain and run.spots[op].event in self._awaited:
            return FOREVER
        for feeder, stage, gap_s in self.feeders.get(run.spots[op].stage, ()):
            if (made_s := feeder.made_s(stage)) is not None:
                free_from_s = max(free_from_s, made_s + gap_s)
            elif index >= self.certain:
                return FOREVER
        time_s, before, since_s = max(time_s, free_from_s), [], 0
        if self.made:
            last, since_s = self.made[-1][:2]
            time_s, before = max(time_s, self._ready_s()), [last]
        time_s = self._conditions.first_start_s(run, before, op, time_s)
        return max(since_s, min(time_s, self._limits_s[index])) if index < self.certain else time_s

    def made_s(self, stage: int) -> int | None:
        """Return when the run began a stage, as far as it has been played or is reported."""
        made_s = (move.time_s for move in self.made if self.run.spots[move.op].stage == stage)
        return next(made_s, self.reports.times_s.get(stage))

    @property
    def planned(self) -> Move | None:
        """Return the first move that has not been made."""
        return self.route[len(self.made)] if len(self.made) < len(self.route) else None

    def make(self, time_s: int) -> None:
        """Make the next move. It begins at an unplanned stop if the plan says so, or the wait was long."""
        index, run = len(self.made), self.run
        move = Move(self.route[index].op, time_s, *self.route[index][2:])
        if run.has_timings and index:
            last, waited_s = self.made[-1], time_s - self._ready_s()
            spot = run.spots[last.op]
            most_s = self._ready_s() - last.time_s if spot.kind == "block" else PASSING_S
            as_planned = move.from_stop and (waited_s > 0 or time_s == self.route[index].time_s)
            may_stop = spot.kind != "outside" and not spot.stops
            move = move._replace(
                from_stop=may_stop and (as_planned or waited_s > most_s + self._braking_s(move))
            )
        self.made.append(move)

    def _braking_s(self, move: Move) -> int:
        """What the train may have lost on its way into a station, to stop there."""
        spot = self.run.spots[move.op]
        return spot.timing.stop_loss_s if spot.kind == "station" else 0

    def _ready_s(self) -> int:
        last = self.made[-1]
        return self._conditions.ready_s(self.run, last.op, last.time_s) + start_loss_s(self.run, last)

    def _limits(self) -> list[int]:
        """The latest time for each certain move, for the reports further on to be true."""
        limits_s, next_fact_s, limit_s = [], FOREVER, FOREVER
        for index in reversed(range(self.certain)):
            operation = self.run.operations[self.route[index].op]
            if (fact_s := self._facts_s[index]) is None:
                limit_s -= operation.min_duration_s
                if operation.latest_s is not None:
                    limit_s = min(limit_s, operation.latest_s)
            else:
                limit_s = next_fact_s = min(fact_s, next_fact_s)
            limits_s.append(limit_s)
        return limits_s[::-1]


def _play(walks: Sequence[_RunPlayback], now_s: int) -> None:
    # This second is not over, but the part of it before a reported move is.
    newest = (walk.route[walk.certain - 1] for walk in walks)
    present = (now_s, max((move.rank for move in newest if move.time_s == now_s), default=0))
    steps = [
        (move.rank, number, index)
        for number, walk in enumerate(walks)
        for index, move in enumerate(walk.route)
        if index < walk.certain or (move.time_s, move.rank) < present
    ]
    # A resource's claimants hold it, or were to have had it and have not come yet.
    claimants: dict[str, set[int]] = defaultdict(set)
    released: dict[str, tuple[int, int]] = {}  # when, and by whom
    for rank, number, index in sorted(steps):
        walk = walks[number]
        op, operations = walk.route[index].op, walk.run.operations
        resources = walk.run.held[op]
        if index == len(walk.made):
            releases = (released.get(resource, (0, number)) for resource in resources)
            time_s = walk.next_time_s(
                max((free_s for free_s, by in releases if walks[by] not in (walk, walk.unit)), default=0)
            )
            is_clear = all(walks[by] in (walk, walk.unit) for name in resources for by in claimants[name])
            if index < walk.certain or ((time_s, rank) < present and is_clear):
                for resource, release_s in operations[walk.made[-1].op].uses if walk.made else ():
                    claimants[resource].discard(number)
                    released[resource] = max(released.get(resource, (0, 0)), (time_s + release_s, number))
                walk.make(time_s)
        for resource in resources:
            claimants[resource].add(number)
