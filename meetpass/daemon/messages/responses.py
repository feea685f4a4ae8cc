"""The responses to requests, as typed dictionaries."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field

from meetpass.daemon.messages.incoming import Cause, RequestCause
from meetpass.daemon.messages.outgoing import OutgoingMessage, PlanBody, PublishedWait, WaitCause


class Refusal(OutgoingMessage):
    """Why a request has no answer."""

    cause: Cause | RequestCause | Literal["busy", "no_answer"]
    reason: str


class Current(OutgoingMessage):
    """The published plan that a what-if is compared with."""

    seq: int
    cost: int | None


class WhatIfResponse(OutgoingMessage):
    """The plan that the disturbances would lead to, or else an error."""

    id: str | None
    error: Refusal | None
    cost: NotRequired[int | None]
    current: NotRequired[Current | None]
    """The published plan that its changes are from."""
    plan: NotRequired[PlanBody | None]


class PublishedOption(OutgoingMessage):
    """One way to manage a disruption: its effect in words, its cost, and the disturbances that adopt it."""

    text: str
    cost: int
    disturbances: list[dict[str, Any]]


class OptionsResponse(OutgoingMessage):
    """The options for the present blockages, the best first, or else an error."""

    id: str | None
    error: Refusal | None
    options: NotRequired[list[PublishedOption] | None]


class PublishedCause(OutgoingMessage):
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


class PublishedAlternative(OutgoingMessage):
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


class WhyResponse(OutgoingMessage):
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


class OfferedCall(OutgoingMessage):
    """An offered train's stay at one station."""

    at: str
    track: str | None
    arrival: str | None
    departure: str | None


class PublishedOffer(OutgoingMessage):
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


class PublishedObstacle(OutgoingMessage):
    """A train or a disturbance that is in the way of a requested path."""

    at: str
    time: str
    train: str | None
    """None for a disturbance."""


class PathResponse(OutgoingMessage):
    """An offer, or why there is none, or else an error."""

    id: str | None
    error: Refusal | None
    offer: NotRequired[PublishedOffer | None]
    reason: NotRequired[str | None]
    obstacles: NotRequired[list[PublishedObstacle] | None]
    nearest_departure: NotRequired[str | None]


class AcceptanceResponse(OutgoingMessage):
    """The train that the offer has become, or else an error."""

    id: str | None
    error: Refusal | None
    train: NotRequired[str | None]
    date: NotRequired[str | None]
    calls: NotRequired[list[OfferedCall] | None]


class ShuntingStep(OutgoingMessage):
    """An arrival, a departure or a move between two tracks of the yard."""

    time: str
    kind: Literal["arrival", "departure", "move"]
    train: str | None
    units: list[str]
    origin: Annotated[str | None, Field(alias="from")]
    to: str | None
    side: Literal["a", "b"]


class ShuntingResponse(OutgoingMessage):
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


class Duty(OutgoingMessage):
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


class FleetResponse(OutgoingMessage):
    """The duties that the current plan breaks and the swaps that mend them, or else an error."""

    id: str | None
    error: Refusal | None
    seq: NotRequired[int | None]
    broken: NotRequired[list[BrokenLink] | None]
    swaps: NotRequired[list[DutySwap] | None]
    unmended: NotRequired[list[BrokenLink] | None]


class ChangedNames(OutgoingMessage):
    """How one list in the area's files differs from its last version."""

    added: list[str]
    removed: list[str]
    changed: list[str]


class DroppedMessage(OutgoingMessage):
    """A report, a live disturbance or an extra train that the new files have no place for."""

    id: str | None
    train: str | None
    kind: str
    """That of a disturbance, or `position` or `extra_train`."""
    reason: str


class ReloadResponse(OutgoingMessage):
    """What has changed now that the new files are in force, or else an error. Lists end at 100 items."""

    id: str | None
    error: Refusal | None
    files: NotRequired[list[str] | None]
    """The keys of `[area]` whose files have changed."""
    trains: NotRequired[ChangedNames | None]
    stations: NotRequired[ChangedNames | None]
    sections: NotRequired[ChangedNames | None]
    removed_under_way: NotRequired[list[str] | None]
    """The trains that have set off, and that no plan will keep other trains clear of any more."""
    dropped: NotRequired[list[DroppedMessage] | None]
    needs_restart: NotRequired[list[str] | None]
    """The settings that have been edited, and that only a start reads."""
