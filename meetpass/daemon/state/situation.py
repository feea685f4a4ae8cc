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


class DelayEffect(NamedTuple):
    """A `delay`: the run makes no move from `from_s` until `until_s`."""

    run: RunKey
    from_s: int
    until_s: int


class YardTerms(NamedTuple):
    """The terms that a `yard_closure` gives. What is None is as in the settings."""

    objective: str | None
    window_s: int | None
    recovery_s: int | None


class BlockageEffect(NamedTuple):
    """A `blockage` or a `yard_closure`: no train enters the zones from `from_s` until `until_s`."""

    zones: frozenset[Zone]
    from_s: int
    until_s: int
    terms: YardTerms | None = None  # only where a yard is closed


class SlowdownEffect(NamedTuple):
    """A `slowdown`: running in the zones takes `factor` times as long."""

    zones: frozenset[Zone]
    from_s: int
    until_s: int
    factor: float
    at_once: bool  # whether it also slows the trains that are inside already
    lifted_s: int = FOREVER  # when it was cleared or replaced, which frees those inside too


class CancelEffect(NamedTuple):
    """A `cancel`: the run does not go on after `from_s`."""

    run: RunKey
    from_s: int


class ExpectedCall(NamedTuple):
    """The times that an estimate gives for one of a train's calls. A time that is not given is 0."""

    number: int
    arrival_s: int
    departure_s: int


class EstimateEffect(NamedTuple):
    """An `estimate`: when a feed expects the run at some of its calls, and which it skips."""

    run: RunKey
    time_s: int
    calls: tuple[ExpectedCall, ...]
    skipped: frozenset[int]


class OrderEffect(NamedTuple):
    """An `order`: the dispatcher has decided that `first` passes the zones before `second`."""

    id: str
    time_s: int
    first: RunKey
    second: RunKey
    zones: frozenset[Zone]


Effect = DelayEffect | BlockageEffect | SlowdownEffect | CancelEffect | EstimateEffect | OrderEffect


@dataclass(frozen=True)
class Situation:
    """The facts at one moment, which a re-solve starts from. It is a copy, and never changes."""

    now_s: int
    applied: int = 0
    last_id: str | None = None
    reports: dict[RunKey, Reports] = field(default_factory=dict)
    effects: tuple[Effect, ...] = ()  # the oldest first
    mentioned: dict[RunKey, int] = field(default_factory=dict)  # the last message about each run
    extras: tuple[Service, ...] = ()  # the trains that have been added to the timetable
