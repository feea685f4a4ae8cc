"""The daemon's own form of a plan: every run's moves, past and future. Unreported moves are assumed from it.

Outside the solver's process it is text, in which operations have names that outlast an edit of the files.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from meetpass.model.run import Run, RunKey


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


@dataclass(frozen=True)
class OperatingPlan:
    """The plan in force, as the next re-solve needs it. It is stored with each published plan."""

    time_s: int = 0
    journeys: dict[RunKey, Journey] = field(default_factory=dict)
    gone: dict[RunKey, int] = field(default_factory=dict)  # how many messages had been applied by then
    ignored: tuple[str, ...] = ()  # the ids of the orders that the plan does not keep
    cancelled: tuple[RunKey, ...] = ()
    held: dict[RunKey, bool] = field(default_factory=dict)  # the runs that end early, and whether halted

    def moves(self, run: Run) -> list[Move]:
        """Return the run's moves, or none if the plan does not have it."""
        journey = self.journeys.get(run.key)
        return journey.moves if journey else []

    def hold_stage(self, run: Run) -> int | None:
        """Return the stage at which the run was told to wait, if it was."""
        moves = self.moves(run)
        return run.spots[moves[-1].op].stage if moves and run.key in self.held else None

    def to_text(self) -> str:
        """Return the stored form. Users' stores hold it, so it may only be extended."""
        routes = [
            [*key, [(run.operations[move.op].name, *move[1 : 3 + move.from_stop]) for move in moves]]
            for key, (run, moves) in self.journeys.items()
        ]
        gone = [[*key, applied] for key, applied in self.gone.items()]
        rest = {"time_s": self.time_s, "ignored": self.ignored, "cancelled": self.cancelled}
        held = [[*key, is_halted] for key, is_halted in self.held.items()]
        return json.dumps({"routes": routes, "gone": gone, "held": held, **rest}, check_circular=False)

    @staticmethod
    def from_text(text: str, find: Callable[[RunKey], Run | None]) -> "OperatingPlan":
        """Read the stored form, and leave out the runs and the operations that no longer exist."""
        fields, journeys = json.loads(text), {}
        for train, day, named in fields["routes"]:
            if run := find(key := RunKey(train, day)):
                moves = [Move(run.number[name], *when) for name, *when in named if name in run.number]
                journeys[key] = Journey(run, moves)
        gone = {RunKey(train, day): n for train, day, n in fields["gone"] if find(RunKey(train, day))}
        cancelled = tuple(map(RunKey._make, fields["cancelled"]))
        held = {RunKey(train, day): is_halted for train, day, is_halted in fields.get("held", ())}
        return OperatingPlan(fields["time_s"], journeys, gone, tuple(fields["ignored"]), cancelled, held)
