"""The messages that go out, as typed dictionaries.

An adapter encodes them, and AsyncAPI is made from them.
"""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from meetpass.daemon.messages.incoming import Cause

_FalseIfAbsent = Annotated[bool, Field(json_schema_extra={"default": False})]

Stamp = str | int

FaultCause = Literal[
    "store",
    "standby",
    "no_plan",
    "stale_plan",
    "broker",
    "subscription",
    "plan_too_large",
    "plan_refused",
    "plan_dropped",
    "train_refused",
    "unconfirmed",
]
"""Why subscribers may have no current plan. Of several, the first is shown."""

WarningCause = Literal[
    "misspelt_key",
    "session_lost",
    "store_lost",
    "clock_step",
    "requests_refused",
    "qos_0",
    "plan_unverified",
    "updates_refused",
    "reload_refused",
    "reload_dropped",
]
"""What an operator should know of, though there is a current plan."""

WaitCause = Literal[
    "train",
    "unit",
    "connection",
    "meet",
    "delay",
    "breakdown",
    "blockage",
    "yard_closure",
    "slowdown",
    "hold",
    "estimate",
    "stop",
    "diversion",
    "safe_place",
    "unreported",
    "timetable",
    "unknown",
]
"""Why a train loses time."""

Basis = Literal["reported", "assumed"]
"""What a time in the past rests on."""


@with_config(ConfigDict(use_attribute_docstrings=True))
class OutgoingMessage(TypedDict):
    """A message or a part of one. The docstrings of its subclasses become those of its schema."""


class PublishedBlock(OutgoingMessage):
    """A train's entry into one block of a section."""

    at: str
    track: str
    enter: Stamp
    enter_basis: NotRequired[Basis]
    speed_kmh: NotRequired[int]
    """Speed advice: the mean speed that brings the train to the block's end as the signal there clears."""


class PublishedCall(OutgoingMessage):
    """A train at a station, or in a DISPLIB area in an operation."""

    at: str
    track: str | None
    arrival: Stamp | None
    departure: Stamp | None
    arrival_basis: NotRequired[Basis]
    departure_basis: NotRequired[Basis]
    blocks: NotRequired[list[PublishedBlock]]
    """From this station to the next."""
    skipped: NotRequired[_FalseIfAbsent]
    operation: NotRequired[int | None]


class PublishedHold(OutgoingMessage):
    """Where a train is to wait. One that is halted is in no safe place."""

    halted: bool
    at: NotRequired[str | None]
    track: NotRequired[str | None]
    operation: NotRequired[int | None]


class PublishedRun(OutgoingMessage):
    """A train on one day. In a DISPLIB area there is no date."""

    id: str
    date: NotRequired[str | None]


class PublishedWait(OutgoingMessage):
    """Time that a train loses at one place for one cause, in the past or in the plan."""

    at: str
    since: Stamp
    until: Stamp | None
    """Null where the plan takes the train no further."""
    seconds: int
    """The time lost, with what braking and starting take."""
    delay_s: int
    """How much of that is left at the train's end. A train's waits add up to its delay."""
    cause: WaitCause
    train: str | None
    disturbance: str | None
    text: str
    date: NotRequired[str | None]
    """With `train`: that train's day."""
    train_delay_s: NotRequired[int]
    """With `train`: how late that train is there."""


class PublishedTrain(PublishedRun):
    """One train's part of a plan. Times are RFC 3339, but seconds in a DISPLIB area."""

    delay_s: int
    hold: PublishedHold | None
    cancelled: NotRequired[_FalseIfAbsent]
    forms: NotRequired[list[str]]
    """The trains that its unit works next."""
    put_away: NotRequired[bool]
    """With `forms`: whether the unit leaves its track meanwhile."""
    no_unit: NotRequired[_FalseIfAbsent]
    """No train forms it, though one was to. It is planned as if a spare unit were there."""
    missed_stops: NotRequired[list[str]]
    """Only if it is diverted or turned short: the timetabled stops that it leaves out."""
    silent: NotRequired[_FalseIfAbsent]
    """A report of it is long overdue."""
    estimated: NotRequired[_FalseIfAbsent]
    """A feed has given an estimate for it, if only that it runs as timetabled."""
    waits: NotRequired[list[PublishedWait]]
    calls: list[PublishedCall]


class PublishedConnection(OutgoingMessage):
    """Whether passengers can change from one train to another, and why or why not."""

    station: str
    from_train: str
    to_train: str
    kept: bool
    reason: str


class PublishedChange(OutgoingMessage):
    """One difference from the plan before, in words, with the trains that it concerns."""

    kind: str
    text: str
    trains: list[str]
    decide_by: Stamp
    """The last moment to act on it. It is the plan's time if that has come."""
    at: NotRequired[str]
    track: NotRequired[str]


class PublishedAdvice(PublishedChange):
    """A change of order or track, a hold or an offered blockage, on which the dispatcher can still decide."""

    id: str
    tentative: bool
    """It is not announced, as it is far ahead or slight. It may well change."""
    accept: NotRequired[dict[str, Any]]
    """A disturbance that can be sent as it is."""
    refuse: NotRequired[dict[str, Any]]


class PublishedFallback(OutgoingMessage):
    """Why a plan is one of safe places."""

    cause: str
    reason: str
    deadlocked: list[list[str]]
    facing: list[list[str]]
    obstructed: list[str]


class PublishedRelaxation(OutgoingMessage):
    """A rule of a yard's closure that the plan breaks, by how much at most, and for which trains."""

    rule: str
    by_s: int
    trains: list[str]


class PublishedYard(OutgoingMessage):
    """How a plan does under the closure of a yard."""

    stations: list[str]
    affected: list[str]
    objective: str
    value_s: int
    lower_bound_s: int
    relaxed: list[PublishedRelaxation]


class PublishedEvent(OutgoingMessage):
    """A train starts an operation, as in a DISPLIB solution."""

    time: int
    train: int
    operation: int


class PlanBody(OutgoingMessage):
    """A plan without its area and number, as a what-if returns it."""

    time: Stamp
    applied: int
    """The distinct messages that it takes into account, since the store was made."""
    last_id: str | None
    status: Literal["optimal", "feasible", "safe_place"]
    fallback: PublishedFallback | None
    yard: PublishedYard | None
    cost: int
    lower_bound: int
    method: str
    solve_ms: int
    changes: list[PublishedChange]
    advice: list[PublishedAdvice]
    ignored: list[str]
    """The ids of the dispatcher's decisions that it does not keep."""
    cancelled: list[PublishedRun]
    connections: NotRequired[list[PublishedConnection]]
    trains: list[PublishedTrain]
    events: NotRequired[list[PublishedEvent]]
    """In a DISPLIB area, the solution from time 0."""


class PublishedPlan(PlanBody):
    """The whole current plan."""

    area: str
    seq: int
    """It only grows, across restarts too."""


class PublishedUpdate(PublishedPlan):
    """A plan whose `trains` has only those that have changed, each with all its runs."""

    base_seq: int | None
    """The plan that it differs from. If that is null, `trains` has every train."""
    gone: list[str]
    """The ids of the trains that have no run in the plan any more."""


class Status(OutgoingMessage):
    """Whether the daemon is there."""

    state: Literal["online", "offline", "lost"]
    error: NotRequired[str | None]
    """Why subscribers may have no current plan."""
    cause: NotRequired[FaultCause | None]
    """The same as a word."""
    warning: NotRequired[str | None]
    """What an operator should know of, though there may be a current plan."""


class Owner(OutgoingMessage):
    """The heartbeat of the area's one daemon."""

    instance: str
    store: str
    host: str


class PublishedRejection(OutgoingMessage):
    """A message that was refused."""

    id: str | None
    topic: str
    cause: Cause
    reason: str


class WarningMessage(OutgoingMessage):
    """A message that was accepted but looks mistaken, or with no `topic`, something about the daemon."""

    id: str | None
    topic: str | None
    cause: WarningCause
    reason: str
