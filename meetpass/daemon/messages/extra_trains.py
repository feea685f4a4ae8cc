"""The messages that add a train for one day: an accepted offer, or a train that a feed tells of."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from meetpass.daemon.messages.fields import BaseMessage, Time
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import GtfsDescriptor

MAX_CALLS = 300
LONGEST_RUN_S = 3 * DAY_S
MOST_AHEAD_S = 7 * DAY_S

_Seconds = Annotated[int, Field(strict=True, ge=0, le=LONGEST_RUN_S)]


class ExtraCall(BaseModel):
    """An extra train's stay at one station. Its least running and dwell times are by default its own."""

    model_config = ConfigDict(frozen=True)

    at: Name
    track: Name | None = None
    arrival: Time
    departure: Time
    min_run_s: _Seconds | None = None
    min_dwell_s: _Seconds | None = None
    gtfs_stop: str | None = None
    gtfs_sequence: Annotated[int, Field(strict=True, ge=0, lt=2**32)] | None = None


class ExtraTrain(BaseMessage):
    """An offer that was accepted. It comes from the daemon itself, and on no topic."""

    id: Name
    train: Name
    label: Name | None = None
    calls: tuple[ExtraCall, ...]


class AddedTrain(ExtraTrain):
    """A train that runs though the timetable does not have it. One of the same name replaces it."""

    kind: Literal["extra_train"]
    label: Annotated[Name | None, Field(alias="class")] = None
    calls: Annotated[tuple[ExtraCall, ...], Field(min_length=2, max_length=MAX_CALLS)]
    gtfs: GtfsDescriptor | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        times_s = [time_s for call in self.calls for time_s in (call.arrival, call.departure)]
        if times_s != sorted(times_s):
            raise ValueError("calls: expected their times in order")
        if any(one.at == other.at for one, other in pairwise(self.calls)):
            raise ValueError("calls: expected one for each stay at a station")
        if times_s[-1] - times_s[0] >= LONGEST_RUN_S or not -DAY_S <= times_s[0] - self.time <= MOST_AHEAD_S:
            raise ValueError("calls: expected under 3 days, from a day before time to 7 days after it")
        return self
