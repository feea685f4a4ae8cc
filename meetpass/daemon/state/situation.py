"""What a re-solve starts from: the facts at one moment."""

from dataclasses import dataclass, field
from typing import NamedTuple

from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey, Zone
from meetpass.model.timetable import Service


class Reports(NamedTuple):
    """What has been reported of one run, by stage."""

    times_s: dict[int, int]
    tracks: dict[int, str]


NO_REPORTS = Reports({}, {})


class Hold(NamedTuple):
    run: RunKey
    from_s: int
    until_s: int


class YardTerms(NamedTuple):
    """What is None is as in the settings."""

    objective: str | None
    window_s: int | None
    recovery_s: int | None


class Closure(NamedTuple):
    zones: frozenset[Zone]
    from_s: int
    until_s: int
    terms: YardTerms | None = None  # only where a yard is closed


class Restriction(NamedTuple):
    zones: frozenset[Zone]
    from_s: int
    until_s: int
    factor: float
    at_once: bool  # whether it also slows the trains that are inside already
    lifted_s: int = FOREVER  # when it was cleared or replaced, which frees those inside too


class Cancellation(NamedTuple):
    run: RunKey
    from_s: int


class ExpectedCall(NamedTuple):
    """A time that is not given is 0."""

    number: int
    arrival_s: int
    departure_s: int


class Expectation(NamedTuple):
    """An estimate. Its numbers count the train's calls."""

    run: RunKey
    time_s: int
    calls: tuple[ExpectedCall, ...]
    skipped: frozenset[int]


class Precedence(NamedTuple):
    id: str
    time_s: int
    first: RunKey
    second: RunKey
    zones: frozenset[Zone]


Effect = Hold | Closure | Restriction | Cancellation | Expectation | Precedence


@dataclass(frozen=True)
class Situation:
    now_s: int
    applied: int = 0
    last_id: str | None = None
    reports: dict[RunKey, Reports] = field(default_factory=dict)
    effects: tuple[Effect, ...] = ()  # the oldest first
    mentioned: dict[RunKey, int] = field(default_factory=dict)  # the last message about each run
    extras: tuple[Service, ...] = ()  # the trains that have been added to the timetable
