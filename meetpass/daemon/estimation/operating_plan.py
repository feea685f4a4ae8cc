"""The memory of a plan: every run's journey, past and future. Unreported moves are assumed from it.

Outside the solver's process it is text, in which operations have names that outlast an edit of the files.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from meetpass.model.run import Run, RunKey


class Move(NamedTuple):
    op: int
    time_s: int
    rank: int = 0  # its place among a plan's moves


class Journey(NamedTuple):
    run: Run
    moves: list[Move]


@dataclass(frozen=True)
class Memory:
    time_s: int = 0
    journeys: dict[RunKey, Journey] = field(default_factory=dict)
    gone: dict[RunKey, int] = field(default_factory=dict)  # how many messages had been applied by then
    ignored: tuple[str, ...] = ()  # the ids of the orders that the plan does not keep
    cancelled: tuple[RunKey, ...] = ()
    held: dict[RunKey, bool] = field(default_factory=dict)  # the runs that end early, and whether halted

    def moves(self, run: Run) -> list[Move]:
        journey = self.journeys.get(run.key)
        return journey.moves if journey else []

    def hold_stage(self, run: Run) -> int | None:
        """Where the run was told to wait, if it was."""
        moves = self.moves(run)
        return run.spots[moves[-1].op].stage if moves and run.key in self.held else None

    def to_text(self) -> str:
        routes = [
            [*key, [(run.operations[op].name, time_s, rank) for op, time_s, rank in moves]]
            for key, (run, moves) in self.journeys.items()
        ]
        gone = [[*key, applied] for key, applied in self.gone.items()]
        rest = {"time_s": self.time_s, "ignored": self.ignored, "cancelled": self.cancelled}
        held = [[*key, is_halted] for key, is_halted in self.held.items()]
        return json.dumps({"routes": routes, "gone": gone, "held": held, **rest}, check_circular=False)

    @staticmethod
    def from_text(text: str, find: Callable[[RunKey], Run | None]) -> "Memory":
        """Leave out the runs and the operations that no longer exist."""
        fields, journeys = json.loads(text), {}
        for train, day, named in fields["routes"]:
            if run := find(key := RunKey(train, day)):
                moves = [Move(run.number[name], *when) for name, *when in named if name in run.number]
                journeys[key] = Journey(run, moves)
        gone = {RunKey(train, day): n for train, day, n in fields["gone"] if find(RunKey(train, day))}
        cancelled = tuple(map(RunKey._make, fields["cancelled"]))
        held = {RunKey(train, day): is_halted for train, day, is_halted in fields.get("held", ())}
        return Memory(fields["time_s"], journeys, gone, tuple(fields["ignored"]), cancelled, held)
