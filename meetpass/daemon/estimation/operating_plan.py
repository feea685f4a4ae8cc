"""The daemon's own form of a plan: every run's moves, past and future. Unreported moves are assumed from it.

Outside the solver's process it is text, in which operations have names that outlast an edit of the files.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from meetpass.daemon.estimation.advice_record import AdviceRecord
from meetpass.model.itineraries import Itinerary
from meetpass.model.run import Run, RunKey

ConnectionKey = tuple[str, RunKey, RunKey]
"""A connection's station, its feeder, and the run that takes its passengers on."""


class Move(NamedTuple):
    """A run starts one of its operations at a time."""

    op: int
    time_s: int
    rank: int = 0  # its place among a plan's moves
    from_stop: bool = False  # whether it begins at a stop that the timetable does not have


class Journey(NamedTuple):
    """A run with all its moves, those that it has made and those that are planned."""

    run: Run
    moves: list[Move]

    def move_to(self, stage: int | None) -> Move | None:
        """Return the move that begins a stage, if there is one."""
        return next((move for move in self.moves if self.run.spots[move.op].stage == stage), None)


@dataclass(frozen=True)
class OperatingPlan:
    """The plan in force, as the next re-solve needs it. It is stored with each published plan."""

    time_s: int = 0
    journeys: dict[RunKey, Journey] = field(default_factory=dict)
    gone: dict[RunKey, int] = field(default_factory=dict)  # how many messages had been applied by then
    ignored: tuple[str, ...] = ()  # the ids of the decisions that the plan does not keep
    cancelled: tuple[RunKey, ...] = ()
    held: dict[RunKey, bool] = field(default_factory=dict)  # the runs that end early, and whether halted
    forms: dict[RunKey, tuple[RunKey, ...]] = field(default_factory=dict)  # each unit's next runs
    put_away: frozenset[RunKey] = frozenset()  # those of them whose units leave their tracks meanwhile
    without_unit: frozenset[RunKey] = frozenset()
    dropped: frozenset[ConnectionKey] = frozenset()
    advice: AdviceRecord = field(default_factory=AdviceRecord)

    @property
    def runs(self) -> set[RunKey]:
        """Return the runs that it plans, or remembers as gone or cancelled."""
        return {*self.journeys, *self.gone, *self.cancelled}

    def moves(self, run: Run) -> list[Move]:
        """Return the run's moves, or none if the plan does not have it.

        If the plan has it on another itinerary, they are those of its moves that lie on this one too.
        """
        if not (journey := self.journeys.get(run.key)):
            return []
        return journey.moves if journey.run.itinerary == run.itinerary else list(translated(journey, run))

    def hold_stage(self, run: Run) -> int | None:
        """Return the stage at which the run was told to wait, if it was."""
        moves = self.moves(run)
        return run.spots[moves[-1].op].stage if moves and run.key in self.held else None

    def last_planned_stage(self, run: Run) -> int | None:
        """Return the stage beyond which the plan did not take the run: for a hold, or as it was cut short."""
        if (journey := self.journeys.get(run.key)) and journey.run.itinerary != run.itinerary:
            planned, stations = journey.run.stations, run.stations
            if planned[0] != stations[0] and planned[0] in stations:
                return 0
            if planned[-1] != stations[-1] and planned[-1] in stations:
                return run.spots[self.moves(run)[-1].op].stage
        return self.hold_stage(run)

    def as_if_announced(self) -> "OperatingPlan":
        """Return the same plan for a dispatcher who knows all of it."""
        holds = {
            (key, wait.before): move.time_s
            for key, own in self.advice.waits.items()
            for wait in own
            if (journey := self.journeys.get(key))
            and (move := journey.move_to(journey.run.stage_at.get(wait.before)))
        }
        return replace(self, advice=self.advice._replace(tentative={}, holds=holds))

    def to_text(self) -> str:
        """Return the stored form. Users' stores hold it, so it may only be extended."""
        routes = [
            [*key, [(run.operations[move.op].name, *move[1 : 3 + move.from_stop]) for move in moves]]
            for key, (run, moves) in self.journeys.items()
        ]
        gone = [[*key, applied] for key, applied in self.gone.items()]
        rest = {"time_s": self.time_s, "ignored": self.ignored, "cancelled": self.cancelled}
        held = [[*key, is_halted] for key, is_halted in self.held.items()]
        links = {
            "itineraries": [
                [*key, run.itinerary] for key, (run, _) in self.journeys.items() if run.itinerary
            ],
            "forms": list(self.forms.items()),
            "put_away": sorted(self.put_away),
            "without_unit": sorted(self.without_unit),
            "dropped": sorted(self.dropped),
        }
        fields = {
            "routes": routes,
            "gone": gone,
            "held": held,
            **rest,
            **links,
            "advice": self.advice.to_rows(),
        }
        return json.dumps(fields, check_circular=False)

    @staticmethod
    def from_text(text: str, find: Callable[[RunKey, Itinerary], Run | None]) -> "OperatingPlan":
        """Read the stored form, and leave out the runs and the operations that no longer exist."""
        fields, journeys = json.loads(text), {}
        itineraries = {RunKey(train, day): tuple(own) for train, day, own in fields.get("itineraries", ())}
        for train, day, named in fields["routes"]:
            if run := find(key := RunKey(train, day), itineraries.get(key, ())):
                moves = [Move(run.number[name], *when) for name, *when in named if name in run.number]
                journeys[key] = Journey(run, moves)
        gone = {RunKey(train, day): n for train, day, n in fields["gone"] if find(RunKey(train, day), ())}
        cancelled = tuple(map(RunKey._make, fields["cancelled"]))
        held = {RunKey(train, day): is_halted for train, day, is_halted in fields.get("held", ())}
        held = {key: is_halted for key, is_halted in held.items() if key in journeys}
        return OperatingPlan(
            fields["time_s"],
            journeys,
            gone,
            tuple(fields["ignored"]),
            cancelled,
            held,
            forms={RunKey(*key): tuple(map(RunKey._make, own)) for key, own in fields.get("forms", ())},
            put_away=frozenset(map(RunKey._make, fields.get("put_away", ()))),
            without_unit=frozenset(map(RunKey._make, fields.get("without_unit", ()))),
            dropped=frozenset(
                (at, RunKey(*one), RunKey(*other)) for at, one, other in fields.get("dropped", ())
            ),
            advice=AdviceRecord.from_rows(fields.get("advice")),
        )


def translated(journey: Journey, run: Run) -> Iterator[Move]:
    """Yield each move as the operation of `run` that has its place and track, and at best its way in too."""
    old = journey.run
    yield from journey.moves[:1]
    for move in journey.moves[1:]:
        spot, label = old.spots[move.op], old.operations[move.op].name.rpartition(" (")[0]
        ops = run.ops_at.get(run.stage_at.get(old.point_into[spot.stage], -1), ())
        if alike := [
            op for op in ops if (run.spots[op].kind, run.spots[op].track) == (spot.kind, spot.track)
        ]:
            yield move._replace(
                op=max(alike, key=lambda op: run.operations[op].name.startswith(f"{label} ("))
            )
