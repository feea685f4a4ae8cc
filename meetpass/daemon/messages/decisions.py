"""The disturbances by which a dispatcher decides how trains run."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meetpass.daemon.messages.fields import (
    MAX_STATIONS,
    BaseDisturbance,
    Day,
    Flag,
    Placed,
    Time,
    check_until,
)
from meetpass.model.names import Name


class _Turn(BaseDisturbance):
    """A dispatcher's decision on what a train's unit does next."""

    train: Name
    date: Day | None = None
    min_turn_s: Annotated[float, Field(strict=True, ge=0, le=86_400)] | None = None
    put_away: Flag | None = None


class ShortTurn(_Turn):
    """A train ends before its last station, and the train that it forms starts there."""

    kind: Literal["short_turn"]
    at: Name
    forms: Name | None = None


class Turnaround(_Turn):
    """At its last station, a train forms another than the timetable says, or none."""

    kind: Literal["turnaround"]
    forms: Name | None = None


class Divert(BaseDisturbance):
    """A train takes the way through these stations."""

    kind: Literal["divert"]
    train: Name
    date: Day | None = None
    via: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_STATIONS)]


class _Provisional(BaseDisturbance):
    """A dispatcher's decision that lapses when things change, if it says by when its train is expected."""

    by: Time | None = None


class _BetweenTrains(_Provisional):
    """A dispatcher's decision about two trains."""

    first: Name
    second: Name

    @model_validator(mode="after")
    def _two_trains(self) -> Self:
        if self.first == self.second:
            raise ValueError("first and second are the same train")
        return self


class Order(_BetweenTrains, Placed):
    """The dispatcher has decided who goes first."""

    kind: Literal["order"]


class Meet(_BetweenTrains):
    """The dispatcher has decided where two trains meet: neither leaves before the other has come."""

    kind: Literal["meet"]
    station: Name


class FixedTrack(_Provisional, Placed):
    """The dispatcher has decided which track a train uses."""

    kind: Literal["track"]
    train: Name
    date: Day | None = None

    @model_validator(mode="after")
    def _names_a_track(self) -> Self:
        if not (self.track or self.resources):
            raise ValueError("expected track")
        return self


class Hold(BaseDisturbance):
    """The dispatcher keeps a train at a station for a while."""

    kind: Literal["hold"]
    train: Name
    date: Day | None = None
    station: Name
    until: Time

    @model_validator(mode="after")
    def _is_near(self) -> Self:
        check_until(self.until, self.time)
        if self.until > self.time + 86_400:
            raise ValueError("until is more than a day after time; cancel the train instead")
        return self


class Priority(BaseDisturbance):
    """A train's delay counts by this weight, in place of its class's."""

    kind: Literal["priority"]
    train: Name
    date: Day | None = None
    weight: Annotated[int, Field(strict=True, ge=0, le=10_000)]
