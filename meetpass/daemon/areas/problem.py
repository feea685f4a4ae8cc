"""An area that is a bare DISPLIB problem: numbered trains and operations, with times in seconds from 0."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from meetpass.daemon.areas.area import (
    RankedMoves,
    ReportedMove,
    RunSpan,
    TimedMoves,
    TrainSummary,
    resource_zones,
)
from meetpass.daemon.messages.fields import Placed
from meetpass.daemon.messages.incoming import Position, RefusalError
from meetpass.daemon.messages.outgoing import PublishedCall, PublishedEvent, PublishedHold, PublishedTrain
from meetpass.errors import quote
from meetpass.model.bypasses import RouteBypasses
from meetpass.model.itineraries import Itinerary
from meetpass.model.problem import Problem
from meetpass.model.run import Run, RunKey, TimingPoint, Zone, runs_of
from meetpass.model.timetable import Service


class ProblemArea:
    """The `Area` of a DISPLIB problem. Each train has one run, and every plan has them all."""

    as_railway = None
    has_rolling_horizon = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._runs = {run.key.train: run for run in runs_of(problem)}
        self._resources = {use.resource for t in problem.trains for op in t.operations for use in op.uses}
        self.bypasses = RouteBypasses(list(self._runs.values()))

    def has_run(self, key: RunKey, itinerary: Itinerary = ()) -> bool:
        """Say whether the problem has this train. A run of a problem has no day."""
        return key.train in self._runs and not key.day

    def pattern(self, train: str) -> Run:
        """Return the train's one run."""
        return self._runs[train]

    def run(self, key: RunKey, itinerary: Itinerary = ()) -> Run:
        """Return the train's one run."""
        return self._runs[key.train]

    def span(self, key: RunKey) -> RunSpan:
        """Return a span that never ends, as each train stays in the plan."""
        return RunSpan(key, 0, 1 << 62)

    def spans_near(self, train: str, time_s: int, day: str | None = None) -> list[RunSpan]:
        """Return the train's one run, whatever the time."""
        if train not in self._runs:
            text = f"unknown train {quote(train)}; expected a number from 0 to {len(self._runs) - 1}"
            raise RefusalError("unknown_train", text)
        return [self.span(RunKey(train))]

    def timetabled(self, from_s: int, until_s: int) -> Iterator[RunSpan]:
        """Yield every run, whatever the times."""
        return (self.span(run.key) for run in self._runs.values())

    def reported_moves(self, position: Position) -> list[ReportedMove]:
        """Return the start of the operation that the report names."""
        if position.operation is None:
            raise RefusalError("bad_field", "expected operation, as this area is a DISPLIB problem")
        if position.operation > self._runs[position.train].spots[-1].stage:
            raise RefusalError(
                "unknown_place", f"train {position.train} has no operation {position.operation}"
            )
        return [ReportedMove(position.operation, 0, (TimingPoint(str(position.operation)),))]

    def zones(self, placed: Placed) -> list[Zone]:
        """Return the zones of the named resources. A problem has no other places."""
        if placed.resources is None:
            raise RefusalError("unknown_place", "expected resources, as this area is a DISPLIB problem")
        return resource_zones(placed, self._resources)

    def yard(self, station: str) -> Zone:
        """Refuse the message, as a problem has no yards."""
        raise RefusalError("unsupported", "a DISPLIB problem has no yards; send a blockage of resources")

    def resources_in(self, zone: Zone) -> list[str]:
        """Return the one resource that the zone stands for."""
        return [zone.name]

    def passes(self, train: str, zones: Sequence[Zone]) -> bool:
        """Say whether some operation of the train uses one of these resources."""
        return not self._runs[train].zones.isdisjoint(zones)

    def stamp(self, time_s: int) -> str | int:
        """Return the seconds as they are."""
        return time_s

    def clock_text(self, time_s: int, now_s: int) -> str:
        """Return the seconds with their unit."""
        return f"{time_s} s"

    def with_extras(self, extras: Collection[Service]) -> "ProblemArea":
        """Return this area, as a problem takes no extra trains."""
        return self

    def describe_train(self, run: Run, moves: TimedMoves, summary: TrainSummary) -> PublishedTrain:
        """Return the train's entry, with one call for each operation that it starts."""
        made, last = moves[1:], run.spots[moves[-1][0]]
        ends_s = [*(time_s for _, time_s in made[1:]), None]
        calls = [
            PublishedCall(
                at=run.spots[op].place,
                track=None,
                operation=run.spots[op].stage,
                arrival=time_s,
                departure=end_s,
            )
            for (op, time_s), end_s in zip(made, ends_s, strict=False)
        ]
        for index, call in enumerate(calls[: summary.made], 1):
            if basis := summary.basis(run, moves, index):
                call["arrival_basis"] = basis
            if basis := summary.basis(run, moves, index + 1):
                call["departure_basis"] = basis
        operation = None if last.kind == "outside" else last.stage
        halted = summary.halted
        hold = None if halted is None else PublishedHold(operation=operation, halted=halted)
        return PublishedTrain(id=run.key.train, delay_s=summary.delay_s, hold=hold, calls=calls)

    def events(self, journeys: Iterable[tuple[Run, RankedMoves]]) -> list[PublishedEvent]:
        """Return all moves in order, numbered as in the problem."""
        moves = sorted(
            (time_s, rank, int(run.key.train), run.spots[op].stage)
            for run, own in journeys
            for op, time_s, rank, _ in own[1:]
        )
        return [PublishedEvent(time=time_s, train=train, operation=op) for time_s, _, train, op in moves]
