"""The messages that go out, as typed dictionaries.

An adapter encodes them, and AsyncAPI is made from them.
"""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from meetpass.daemon.messages.incoming import Cause, RequestCause

_FalseIfAbsent = Annotated[bool, Field(json_schema_extra={"default": False})]

Stamp = str | int

FaultCause = Literal[
    "store",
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
    "misspelt_key", "session_lost", "store_lost", "clock_step", "requests_refused", "qos_0", "plan_unverified"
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
class _OutgoingMessage(TypedDict):
    """A message or a part of one. The docstrings of its subclasses become those of its schema."""


class PublishedBlock(_OutgoingMessage):
    """A train's entry into one block of a section."""

    at: str
    track: str
    enter: Stamp
    enter_basis: NotRequired[Basis]
    speed_kmh: NotRequired[int]
    """Speed advice: the mean speed that brings the train to the block's end as the signal there clears."""


class PublishedCall(_OutgoingMessage):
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


class PublishedHold(_OutgoingMessage):
    """Where a train is to wait. One that is halted is in no safe place."""

    halted: bool
    at: NotRequired[str | None]
    track: NotRequired[str | None]
    operation: NotRequired[int | None]


class PublishedRun(_OutgoingMessage):
    """A train on one day. In a DISPLIB area there is no date."""

    id: str
    date: NotRequired[str | None]


class PublishedWait(_OutgoingMessage):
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
    waits: NotRequired[list[PublishedWait]]
    calls: list[PublishedCall]


class PublishedConnection(_OutgoingMessage):
    """Whether passengers can change from one train to another, and why or why not."""

    station: str
    from_train: str
    to_train: str
    kept: bool
    reason: str


class PublishedChange(_OutgoingMessage):
    """One difference from the plan before, in words, with the trains that it concerns."""

    kind: str
    text: str
    trains: list[str]
    decide_by: Stamp
    """The last moment to act on it. It is the plan's time if that has come."""
    at: NotRequired[str]
    track: NotRequired[str]


class PublishedAdvice(PublishedChange):
    """A change of order or track, or a hold, on which the dispatcher can still decide."""

    id: str
    tentative: bool
    """It is not announced, as it is far ahead or slight. It may well change."""
    accept: NotRequired[dict[str, Any]]
    """A disturbance that can be sent as it is."""
    refuse: NotRequired[dict[str, Any]]


class PublishedFallback(_OutgoingMessage):
    """Why a plan is one of safe places."""

    cause: str
    reason: str
    deadlocked: list[list[str]]
    facing: list[list[str]]
    obstructed: list[str]


class PublishedRelaxation(_OutgoingMessage):
    """A rule of a yard's closure that the plan breaks, by how much at most, and for which trains."""

    rule: str
    by_s: int
    trains: list[str]


class PublishedYard(_OutgoingMessage):
    """How a plan does under the closure of a yard."""

    stations: list[str]
    affected: list[str]
    objective: str
    value_s: int
    lower_bound_s: int
    relaxed: list[PublishedRelaxation]


class PublishedEvent(_OutgoingMessage):
    """A train starts an operation, as in a DISPLIB solution."""

    time: int
    train: int
    operation: int


class PlanBody(_OutgoingMessage):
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


class Status(_OutgoingMessage):
    """Whether the daemon is there."""

    state: Literal["online", "offline", "lost"]
    error: NotRequired[str | None]
    """Why subscribers may have no current plan."""
    cause: NotRequired[FaultCause | None]
    """The same as a word."""
    warning: NotRequired[str | None]
    """What an operator should know of, though there may be a current plan."""


class Owner(_OutgoingMessage):
    """The heartbeat of the area's one daemon."""

    instance: str
    store: str
    host: str


class PublishedRejection(_OutgoingMessage):
    """A message that was refused."""

    id: str | None
    topic: str
    cause: Cause
    reason: str


class WarningMessage(_OutgoingMessage):
    """A message that was accepted but looks mistaken, or with no `topic`, something about the daemon."""

    id: str | None
    topic: str | None
    cause: WarningCause
    reason: str


class Refusal(_OutgoingMessage):
    """Why a request has no answer."""

    cause: Cause | RequestCause | Literal["busy", "no_answer"]
    reason: str


class Current(_OutgoingMessage):
    """The published plan that a what-if is compared with."""

    seq: int
    cost: int | None


class WhatIfResponse(_OutgoingMessage):
    """The plan that the disturbances would lead to, or else an error."""

    id: str | None
    error: Refusal | None
    cost: NotRequired[int | None]
    current: NotRequired[Current | None]
    """The published plan that its changes are from."""
    plan: NotRequired[PlanBody | None]


class PublishedOption(_OutgoingMessage):
    """One way to manage a disruption: its effect in words, its cost, and the disturbances that adopt it."""

    text: str
    cost: int
    disturbances: list[dict[str, Any]]


class OptionsResponse(_OutgoingMessage):
    """The options for the present blockages, the best first, or else an error."""

    id: str | None
    error: Refusal | None
    options: NotRequired[list[PublishedOption] | None]


class PublishedCause(_OutgoingMessage):
    """One part of a train's delay."""

    seconds: int
    at: str
    cause: WaitCause
    train: str | None
    """The train that it waited for."""
    disturbance: str | None
    """Its own, or else the one that the largest part of that train's delay goes back to."""
    text: str
    because: list["PublishedCause"]
    """The parts of that train's delay there."""


class PublishedAlternative(_OutgoingMessage):
    """The other choice at a meet or an order ahead, and what it would cost."""

    at: str
    first: str
    """The train that waits now, and would go first."""
    second: str
    text: str
    extra_cost: int | None
    """Beyond the current plan's cost. Null if no plan lets it go first."""
    disturbance: dict[str, Any]
    """It makes that choice, and can be sent as it is."""


class WhyResponse(_OutgoingMessage):
    """Why a train is late and where it waits, or else an error."""

    id: str | None
    error: Refusal | None
    seq: NotRequired[int | None]
    train: NotRequired[str | None]
    delay_s: NotRequired[int | None]
    causes: NotRequired[list[PublishedCause] | None]
    """Their seconds add up to the delay."""
    waits: NotRequired[list[PublishedWait] | None]
    alternatives: NotRequired[list[PublishedAlternative] | None]


class OfferedCall(_OutgoingMessage):
    """An offered train's stay at one station."""

    at: str
    track: str | None
    arrival: str | None
    departure: str | None


class PublishedOffer(_OutgoingMessage):
    """A path for an extra train, which can be accepted until it expires."""

    id: str
    expires: str
    shift_s: int
    wait_s: int
    detour_s: int
    provisional: bool
    """A disturbance holds up trains near it that no plan has yet, so their times are guesses."""
    train: str
    date: str
    calls: list[OfferedCall]


class PublishedObstacle(_OutgoingMessage):
    """A train or a disturbance that is in the way of a requested path."""

    at: str
    time: str
    train: str | None
    """None for a disturbance."""


class PathResponse(_OutgoingMessage):
    """An offer, or why there is none, or else an error."""

    id: str | None
    error: Refusal | None
    offer: NotRequired[PublishedOffer | None]
    reason: NotRequired[str | None]
    obstacles: NotRequired[list[PublishedObstacle] | None]
    nearest_departure: NotRequired[str | None]


class AcceptanceResponse(_OutgoingMessage):
    """The train that the offer has become, or else an error."""

    id: str | None
    error: Refusal | None
    train: NotRequired[str | None]
    date: NotRequired[str | None]
    calls: NotRequired[list[OfferedCall] | None]


class ShuntingStep(_OutgoingMessage):
    """An arrival, a departure or a move between two tracks of the yard."""

    time: str
    kind: Literal["arrival", "departure", "move"]
    train: str | None
    units: list[str]
    origin: Annotated[str | None, Field(alias="from")]
    to: str | None
    side: Literal["a", "b"]


class ShuntingResponse(_OutgoingMessage):
    """The yard's plan for the times of the current plan, or else an error."""

    id: str | None
    error: Refusal | None
    seq: NotRequired[int | None]
    delays_s: NotRequired[dict[str, dict[str, int]] | None]
    missing: NotRequired[list[str] | None]
    """The trains that are cancelled or held."""
    status: NotRequired[Literal["optimal", "feasible", "infeasible", "unknown"] | None]
    objective: NotRequired[int | None]
    bound: NotRequired[int | None]
    seconds: NotRequired[float | None]
    steps: NotRequired[list[ShuntingStep] | None]
    reason: NotRequired[str | None]
    at_fault: NotRequired[dict[str, list[str]] | None]


class Duty(_OutgoingMessage):
    """One day's work in a roster."""

    roster: int
    day: int


class DutyLink(Duty):
    """A unit's change from one trip to its next."""

    type: str
    after: str | None
    then: str
    days_later: int


class BrokenLink(DutyLink):
    """A change from one trip to the next for which the unit comes too late."""

    late_s: int | None
    """None if the unit cannot come at all."""


class DutySwap(DutyLink):
    """A unit takes over the rest of another duty."""

    takes_over: Duty


class FleetResponse(_OutgoingMessage):
    """The duties that the current plan breaks and the swaps that mend them, or else an error."""

    id: str | None
    error: Refusal | None
    seq: NotRequired[int | None]
    broken: NotRequired[list[BrokenLink] | None]
    swaps: NotRequired[list[DutySwap] | None]
    unmended: NotRequired[list[BrokenLink] | None]
