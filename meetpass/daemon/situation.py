"""What a re-solve starts from: the facts at one moment, and the memory of the last plan."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

from meetpass.model.run import RunKey, Zone

FOREVER = 1 << 62


class Reports(NamedTuple):
    """What has been reported of one run, by stage."""

    times_s: dict[int, int]
    tracks: dict[int, str]


NO_REPORTS = Reports({}, {})


class Hold(NamedTuple):
    run: RunKey
    from_s: int
    until_s: int


class Closure(NamedTuple):
    zones: frozenset[Zone]
    from_s: int
    until_s: int


class Restriction(NamedTuple):
    zones: frozenset[Zone]
    from_s: int
    until_s: int
    factor: float
    at_once: bool  # whether it also slows the trains that are inside already


class Cancellation(NamedTuple):
    run: RunKey


class Precedence(NamedTuple):
    id: str
    first: RunKey
    second: RunKey
    zones: frozenset[Zone]


Effect = Hold | Closure | Restriction | Cancellation | Precedence


@dataclass(frozen=True)
class Situation:
    now_s: int
    applied: int = 0
    last_id: str | None = None
    reports: dict[RunKey, Reports] = field(default_factory=dict)
    effects: tuple[Effect, ...] = ()  # the oldest first
    mentioned: dict[RunKey, int] = field(default_factory=dict)  # the last message about each run


class Planned(NamedTuple):
    """A move of a plan. `rank` is its place among all the plan's moves."""

    operation: str
    time_s: int
    rank: int


@dataclass(frozen=True)
class Memory:
    """A plan with its past, by names that outlast the horizon. Unreported moves are assumed from it."""

    time_s: int = 0
    routes: dict[RunKey, list[Planned]] = field(default_factory=dict)
    gone: dict[RunKey, int] = field(default_factory=dict)  # how many messages had been applied by then
    ignored: tuple[str, ...] = ()  # the ids of the orders that the plan does not keep

    def to_json(self) -> str:
        return json.dumps(
            {
                "time_s": self.time_s,
                "routes": [[*key, moves] for key, moves in self.routes.items()],
                "gone": [[*key, applied] for key, applied in self.gone.items()],
                "ignored": self.ignored,
            }
        )

    @staticmethod
    def from_json(text: str) -> "Memory":
        fields = json.loads(text)
        return Memory(
            fields["time_s"],
            {
                RunKey(train, day): [Planned(*move) for move in moves]
                for train, day, moves in fields["routes"]
            },
            {RunKey(train, day): applied for train, day, applied in fields["gone"]},
            tuple(fields["ignored"]),
        )
