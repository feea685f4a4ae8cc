"""The messages that come in. Unknown fields are ignored."""

import hashlib
import json
import re
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from meetpass.config.settings import YardObjective, YardRate
from meetpass.errors import quote
from meetpass.model.calendar import FOREVER, as_date
from meetpass.model.names import Name

MAX_STATIONS = 100
LAST_TIME_S = 7_289_654_400  # the start of the year 2201

Cause = Literal[
    "too_large",
    "bad_topic",
    "bad_json",
    "bad_field",
    "unknown_train",
    "unknown_place",
    "future",
    "too_old",
    "too_many",
    "unsupported",
]


RequestCause = Literal["unknown_offer", "stale_offer"]


class RefusalError(Exception):
    """A message cannot be accepted. `cause` is for metrics, and the text for people."""

    def __init__(self, cause: Cause | RequestCause, text: str) -> None:
        super().__init__(text)
        self.cause = cause


def digest_of(text: str) -> bytes:
    """Return the 16 bytes by which a stored text is recognised and checked."""
    return hashlib.blake2b(text.encode(), digest_size=16).digest()


def _as_time(value: object) -> int:
    seconds: object = value
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d[Tt ]", value):
        with suppress(ValueError):
            # A leap second is valid in RFC 3339, and unknown to Python.
            seconds = datetime.fromisoformat(re.sub(r"(:\d\d):60", r"\1:59", value.upper()))
    if isinstance(seconds, datetime):
        if seconds.tzinfo is None:
            raise ValueError(f"{quote(value)} has no offset; expected one such as +01:00 or Z")
        seconds = seconds.timestamp()
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds >= 0:
        raise ValueError(f"expected RFC 3339 with an offset, or seconds since 1970, found {quote(value)}")
    if seconds >= LAST_TIME_S:
        raise ValueError(
            f"{quote(value)} is too far in the future; a number counts seconds, not milliseconds"
        )
    return int(seconds)


def _as_day(value: object) -> str:
    return as_date(value).isoformat()


def _check_until(until_s: int | None, time_s: int) -> None:
    if until_s is not None and until_s < time_s - 86_400:
        raise ValueError("until is more than a day before time; expected a time, not a duration")


Time = Annotated[int, BeforeValidator(_as_time, json_schema_input_type=datetime | float)]
Day = Annotated[str, BeforeValidator(_as_day)]
_Duration = Annotated[float, Field(strict=True, ge=0, le=7 * 86_400)]
_Flag = Annotated[bool, Field(strict=True)]


class _Message(BaseModel):
    """What all incoming messages have: a time, and a canonical form."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, populate_by_name=False)

    time: Time

    def canonical(self) -> str:
        """Return the same text for every way to write the same message. It decodes to that message."""
        return json.dumps(self.model_dump(by_alias=True, exclude_none=True), sort_keys=True)

    def digest(self) -> bytes:
        """Return the digest by which a duplicate is recognised."""
        return digest_of(self.canonical())


class Position(_Message):
    """A move that a train has made."""

    id: Name | None = None
    train: Name
    date: Day | None = None
    event: Literal["arrival", "departure", "pass", "enter"] | None = None
    at: Name | None = None
    track: Name | None = None
    operation: Annotated[int, Field(strict=True, ge=0)] | None = None


class _Disturbance(_Message):
    """A disturbance has an id, by which a later message replaces or clears it."""

    id: Name


class Delay(_Disturbance):
    """A train makes no move for a while, or will leave late."""

    kind: Literal["delay"]
    train: Name
    date: Day | None = None
    until: Time | None = None
    seconds: _Duration | None = None
    late_s: _Duration | None = None

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if [self.until, self.seconds, self.late_s].count(None) != 2:
            raise ValueError("expected either until or seconds, or else late_s")
        _check_until(self.until, self.time)
        return self


class Breakdown(_Disturbance):
    """A train stands where it is, even on a section, and perhaps for an unknown time."""

    kind: Literal["breakdown"]
    train: Name
    date: Day | None = None
    until: Time | None = None

    @model_validator(mode="after")
    def _is_a_time(self) -> Self:
        _check_until(self.until, self.time)
        return self


class Placed(_Disturbance):
    """A disturbance at a section, a station, or some resources."""

    section: Annotated[tuple[Name, ...], Field(min_length=2, max_length=MAX_STATIONS)] | None = None
    station: Name | None = None
    track: Name | None = None
    resources: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if [self.section, self.station, self.resources].count(None) != 2:
            raise ValueError("expected exactly one of section, station and resources")
        if self.resources and self.track:
            raise ValueError("a track goes with a section or a station, not with resources")
        return self


class _Lasting(_Disturbance):
    """A disturbance that holds for a stretch of time."""

    begins: Annotated[Time | None, Field(alias="from")] = None
    until: Time | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.begins is not None and self.until is not None and self.until < self.begins:
            raise ValueError("until is earlier than from")
        _check_until(self.until, self.time)
        return self

    @property
    def from_s(self) -> int:
        """Return when it begins, which by default is the message's time."""
        return self.time if self.begins is None else self.begins

    @property
    def until_s(self) -> int:
        """Return when it ends, which by default is never."""
        return FOREVER if self.until is None else self.until


class Blockage(_Lasting, Placed):
    """No train enters a place."""

    kind: Literal["blockage"]


class Slowdown(_Lasting, Placed):
    """Running takes longer at a place."""

    kind: Literal["slowdown"]
    factor: Annotated[float, Field(strict=True, ge=1, le=100)] | None = None
    speed_kmh: Annotated[float, Field(strict=True, ge=1, le=1000)] | None = None

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if self.factor is None and self.speed_kmh is None:
            raise ValueError("expected factor or speed_kmh")
        if self.factor is None and self.station:
            raise ValueError("speed_kmh goes with a section; at a station, give a factor")
        return self


class YardClosure(_Lasting):
    """A yard takes no freight."""

    kind: Literal["yard_closure"]
    station: Name
    objective: YardObjective | None = None
    window_s: _Duration | None = None
    recovery_s: _Duration | None = None
    trains_per_hour: Annotated[YardRate, Field(strict=True)] | None = None


class Cancel(_Disturbance):
    """A train does not run."""

    kind: Literal["cancel"]
    train: Name
    date: Day | None = None
    stays: _Flag | None = None


class _Turn(_Disturbance):
    """A dispatcher's decision on what a train's unit does next."""

    train: Name
    date: Day | None = None
    min_turn_s: Annotated[float, Field(strict=True, ge=0, le=86_400)] | None = None
    put_away: _Flag | None = None


class ShortTurn(_Turn):
    """A train ends before its last station, and the train that it forms starts there."""

    kind: Literal["short_turn"]
    at: Name
    forms: Name | None = None


class Turnaround(_Turn):
    """At its last station, a train forms another than the timetable says, or none."""

    kind: Literal["turnaround"]
    forms: Name | None = None


class Divert(_Disturbance):
    """A train takes the way through these stations."""

    kind: Literal["divert"]
    train: Name
    date: Day | None = None
    via: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_STATIONS)]


class StopTimes(BaseModel):
    """The times at which a feed expects a train at one station."""

    model_config = ConfigDict(frozen=True)

    at: Name | None = None
    arrival: Time | None = None
    departure: Time | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.at is None) != (self.arrival is None and self.departure is None):
            raise ValueError("at goes with an arrival, a departure or both")
        return self


class Estimate(_Disturbance, StopTimes):
    """What a feed expects of a train: when it gets to stations or leaves them, and where it will not stop."""

    kind: Literal["estimate"]
    train: Name
    date: Day | None = None
    later: tuple[StopTimes, ...] | None = None
    skips: tuple[Name, ...] | None = None
    retracts: _Flag | None = None

    @property
    def stops(self) -> list[StopTimes]:
        """Return all the stops that the estimate gives times for, in order."""
        stops: list[StopTimes] = [self, *(self.later or ())]
        return [stop for stop in stops if stop.at]

    @model_validator(mode="after")
    def _near(self) -> Self:
        for stop in self.stops:
            for name, time_s in (("arrival", stop.arrival), ("departure", stop.departure)):
                if time_s is not None and not -86_400 <= time_s - self.time <= 7 * 86_400:
                    raise ValueError(f"{name}: expected a time from a day before time to 7 days after it")
        if self.retracts and self.at is None:
            raise ValueError("retracts goes with at")
        return self


class _Provisional(_Disturbance):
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


class Hold(_Disturbance):
    """The dispatcher keeps a train at a station for a while."""

    kind: Literal["hold"]
    train: Name
    date: Day | None = None
    station: Name
    until: Time

    @model_validator(mode="after")
    def _is_near(self) -> Self:
        _check_until(self.until, self.time)
        if self.until > self.time + 86_400:
            raise ValueError("until is more than a day after time; cancel the train instead")
        return self


class Priority(_Disturbance):
    """A train's delay counts by this weight, in place of its class's."""

    kind: Literal["priority"]
    train: Name
    date: Day | None = None
    weight: Annotated[int, Field(strict=True, ge=0, le=10_000)]


class Clear(_Disturbance):
    """The disturbance with this id is over."""

    kind: Literal["clear"]


class ExtraCall(BaseModel):
    """An extra train's stay at one station, with its least running and dwell times."""

    model_config = ConfigDict(frozen=True)

    at: Name
    track: Name | None = None
    arrival: Time
    departure: Time
    min_run_s: int
    min_dwell_s: int


class ExtraTrain(_Message):
    """An offer that was accepted. It comes from the daemon itself, and on no topic."""

    id: Name
    train: Name
    label: Name | None = None
    calls: tuple[ExtraCall, ...]


Disturbance = (
    Delay
    | Blockage
    | Slowdown
    | YardClosure
    | Cancel
    | Estimate
    | Order
    | Clear
    | Breakdown
    | ShortTurn
    | Turnaround
    | Divert
    | FixedTrack
    | Meet
    | Hold
    | Priority
)
Message = Position | Disturbance | ExtraTrain

EXTRA_TRAIN = "extra_train"


def channel_of(message: Message) -> str:
    """Return the level under `in/` that a message belongs to. The journal stores it too."""
    if isinstance(message, ExtraTrain):
        return EXTRA_TRAIN
    return "position" if isinstance(message, Position) else "disturbance"


def is_routine(message: Message) -> bool:
    """Say whether a message is of the kinds that a feed sends all day, with nothing amiss."""
    return isinstance(message, Position | Estimate)
