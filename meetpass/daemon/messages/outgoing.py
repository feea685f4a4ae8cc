"""The messages that go out, as models. They are written as text for speed, and tests hold that to these."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from meetpass.daemon.messages.incoming import Cause, RequestCause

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


class _Publication(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Block(_Publication):
    at: str
    track: str
    enter: Stamp


class Call(_Publication):
    """A train at a station, or in a DISPLIB area in an operation."""

    at: str
    track: str | None
    arrival: Stamp | None
    departure: Stamp | None
    blocks: list[Block] = []
    """From this station to the next."""
    skipped: bool = False
    operation: int | None = None


class Hold(_Publication):
    """Where a train is to wait. One that is halted is in no safe place."""

    halted: bool
    at: str | None = None
    track: str | None = None
    operation: int | None = None


class Run(_Publication):
    id: str
    date: str | None = None


class Train(Run):
    """One train's part of a plan. Times are RFC 3339, but seconds in a DISPLIB area."""

    delay_s: int
    hold: Hold | None
    cancelled: bool = False
    calls: list[Call]


class Change(_Publication):
    kind: str
    text: str
    trains: list[str]


class Fallback(_Publication):
    """Why a plan is one of safe places."""

    cause: str
    reason: str
    deadlocked: list[list[str]]
    facing: list[list[str]]
    obstructed: list[str]


class Relaxation(_Publication):
    rule: str
    by_s: int
    trains: list[str]


class Yard(_Publication):
    """How a plan does under the closure of a yard."""

    stations: list[str]
    affected: list[str]
    objective: str
    value_s: int
    lower_bound_s: int
    relaxed: list[Relaxation]


class Event(_Publication):
    time: int
    train: int
    operation: int


class PlanBody(_Publication):
    time: Stamp
    applied: int
    """The distinct messages that it takes into account, since the store was made."""
    last_id: str | None
    status: Literal["optimal", "feasible", "safe_place"]
    fallback: Fallback | None
    yard: Yard | None
    cost: int
    lower_bound: int
    method: str
    solve_ms: int
    changes: list[Change]
    ignored: list[str]
    """The ids of the orders that it does not keep."""
    cancelled: list[Run]
    trains: list[Train]
    events: list[Event] = []
    """In a DISPLIB area, the solution from time 0."""


class Plan(PlanBody):
    """The whole current plan."""

    area: str
    seq: int
    """It only grows, across restarts too."""


class Status(_Publication):
    """Whether the daemon is there."""

    state: Literal["online", "offline", "lost"]
    error: str | None = None
    """Why subscribers may have no current plan."""
    cause: FaultCause | None = None
    """The same as a word."""
    warning: str | None = None
    """What an operator should know of, though there may be a current plan."""


class Owner(_Publication):
    """The heartbeat of the area's one daemon."""

    instance: str
    store: str
    host: str


class Rejection(_Publication):
    """A message that was refused."""

    id: str | None
    topic: str
    cause: Cause
    reason: str


class WarningMessage(_Publication):
    """A message that was accepted but looks mistaken, or with no `topic`, something about the daemon."""

    id: str | None
    topic: str | None
    cause: WarningCause
    reason: str


class Refusal(_Publication):
    cause: Cause | RequestCause | Literal["busy", "no_answer"]
    reason: str


class Current(_Publication):
    seq: int
    cost: int | None


class WhatIfResponse(_Publication):
    """The plan that the disturbances would lead to, or else an error."""

    id: str | None
    error: Refusal | None
    cost: int | None = None
    current: Current | None = None
    """The published plan that its changes are from."""
    plan: PlanBody | None = None


class OfferedCall(_Publication):
    at: str
    track: str | None
    arrival: str | None
    departure: str | None


class Offer(_Publication):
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


class Obstacle(_Publication):
    at: str
    time: str
    train: str | None
    """None for a disturbance."""


class PathResponse(_Publication):
    """An offer, or why there is none, or else an error."""

    id: str | None
    error: Refusal | None
    offer: Offer | None = None
    reason: str | None = None
    obstacles: list[Obstacle] | None = None
    nearest_departure: str | None = None


class AcceptanceResponse(_Publication):
    """The train that the offer has become, or else an error."""

    id: str | None
    error: Refusal | None
    train: str | None = None
    date: str | None = None
    calls: list[OfferedCall] | None = None


class ShuntingStep(_Publication):
    time: str
    kind: Literal["arrival", "departure", "move"]
    train: str | None
    units: list[str]
    origin: Annotated[str | None, Field(alias="from")]
    to: str | None
    side: Literal["a", "b"]


class ShuntingResponse(_Publication):
    """The yard's plan for the times of the current plan, or else an error."""

    id: str | None
    error: Refusal | None
    seq: int | None = None
    delays_s: dict[str, dict[str, int]] | None = None
    missing: list[str] | None = None
    """The trains that are cancelled or held."""
    status: Literal["optimal", "feasible", "infeasible", "unknown"] | None = None
    objective: int | None = None
    bound: int | None = None
    seconds: float | None = None
    steps: list[ShuntingStep] | None = None
    reason: str | None = None
    at_fault: dict[str, list[str]] | None = None


class Duty(_Publication):
    roster: int
    day: int


class DutyLink(Duty):
    type: str
    after: str | None
    then: str
    days_later: int


class BrokenLink(DutyLink):
    late_s: int | None
    """None if the unit cannot come at all."""


class DutySwap(DutyLink):
    takes_over: Duty


class FleetResponse(_Publication):
    """The duties that the current plan breaks and the swaps that mend them, or else an error."""

    id: str | None
    error: Refusal | None
    seq: int | None = None
    broken: list[BrokenLink] | None = None
    swaps: list[DutySwap] | None = None
    unmended: list[BrokenLink] | None = None
