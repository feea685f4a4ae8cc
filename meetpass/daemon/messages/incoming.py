"""The messages that come in. Unknown fields are ignored."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from meetpass.config.settings import YardObjective, YardRate
from meetpass.daemon.messages.decisions import (
    Divert,
    FixedTrack,
    Hold,
    Meet,
    Order,
    Priority,
    ShortTurn,
    Turnaround,
)
from meetpass.daemon.messages.extra_trains import ExtraTrain
from meetpass.daemon.messages.fields import (
    BaseDisturbance,
    BaseMessage,
    Day,
    Duration,
    Flag,
    Placed,
    Time,
    check_until,
)
from meetpass.model.calendar import FOREVER
from meetpass.model.names import Name

MAX_ALERT_TEXT = 300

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


RequestCause = Literal["unknown_offer", "stale_offer", "bad_files"]


class RefusalError(Exception):
    """A message cannot be accepted. `cause` is for metrics, and the text for people."""

    def __init__(self, cause: Cause | RequestCause, text: str) -> None:
        super().__init__(text)
        self.cause = cause


class Position(BaseMessage):
    """A move that a train has made."""

    id: Name | None = None
    train: Name
    date: Day | None = None
    event: Literal["arrival", "departure", "pass", "enter"] | None = None
    at: Name | None = None
    track: Name | None = None
    operation: Annotated[int, Field(strict=True, ge=0)] | None = None


class Delay(BaseDisturbance):
    """A train makes no move for a while, or will leave late."""

    kind: Literal["delay"]
    train: Name
    date: Day | None = None
    until: Time | None = None
    seconds: Duration | None = None
    late_s: Duration | None = None

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if [self.until, self.seconds, self.late_s].count(None) != 2:
            raise ValueError("expected either until or seconds, or else late_s")
        check_until(self.until, self.time)
        return self


class Breakdown(BaseDisturbance):
    """A train stands where it is, even on a section, and perhaps for an unknown time."""

    kind: Literal["breakdown"]
    train: Name
    date: Day | None = None
    until: Time | None = None

    @model_validator(mode="after")
    def _is_a_time(self) -> Self:
        check_until(self.until, self.time)
        return self


class _Lasting(BaseDisturbance):
    """A disturbance that holds for a stretch of time."""

    begins: Annotated[Time | None, Field(alias="from")] = None
    until: Time | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.begins is not None and self.until is not None and self.until < self.begins:
            raise ValueError("until is earlier than from")
        check_until(self.until, self.time)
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


class Alert(_Lasting, Placed):
    """A feed says that there is no service at a place. The dispatcher is offered that as a blockage."""

    kind: Literal["alert"]
    text: Annotated[str, Field(max_length=MAX_ALERT_TEXT)] | None = None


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
    window_s: Duration | None = None
    recovery_s: Duration | None = None
    trains_per_hour: Annotated[YardRate, Field(strict=True)] | None = None


class Cancel(BaseDisturbance):
    """A train does not run."""

    kind: Literal["cancel"]
    train: Name
    date: Day | None = None
    stays: Flag | None = None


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


class Estimate(BaseDisturbance, StopTimes):
    """What a feed expects of a train: when it gets to stations or leaves them, and where it will not stop."""

    kind: Literal["estimate"]
    train: Name
    date: Day | None = None
    later: tuple[StopTimes, ...] | None = None
    skips: tuple[Name, ...] | None = None
    retracts: Flag | None = None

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


class Clear(BaseDisturbance):
    """The disturbance with this id is over."""

    kind: Literal["clear"]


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
    | Alert
)
Message = Position | Disturbance | ExtraTrain

EXTRA_TRAIN = "extra_train"


def channel_of(message: Message) -> str:
    """Return the level under `in/` that a message belongs to. The journal stores it too."""
    if type(message) is ExtraTrain:
        return EXTRA_TRAIN
    return "position" if isinstance(message, Position) else "disturbance"


def is_routine(message: Message) -> bool:
    """Say whether a message is of the kinds that a feed sends all day, with nothing amiss."""
    return isinstance(message, Position | Estimate)
