"""The requests for an extra train. Unknown fields are ignored."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, Field

from meetpass.daemon.messages.incoming import Time
from meetpass.daemon.requests.router import Question
from meetpass.model.names import Name
from meetpass.planning.extra.search import FURTHEST_S

MOST_WAIT_S = 3 * 3600


class Stop(BaseModel):
    at: Name
    dwell_s: Annotated[int, Field(strict=True, ge=0, le=MOST_WAIT_S)] = 60


def _spelt_out(stop: object) -> object:
    return {"at": stop} if isinstance(stop, str | int) else stop


_Via = Annotated[Stop, BeforeValidator(_spelt_out, json_schema_input_type=Stop | str | int)]


class PathRequest(Question):
    """A wish for an extra train, which is named as the request unless `train` says otherwise."""

    train: Name | None = None
    origin: Name
    destination: Name
    via: Annotated[tuple[_Via, ...], Field(max_length=50)] = ()
    departure: Time
    label: Annotated[Name | None, Field(alias="class")] = None
    speed_kmh: Annotated[float, Field(strict=True, ge=5, le=1000)] | None = None
    max_shift_s: Annotated[int, Field(strict=True, ge=0, le=FURTHEST_S)] = 1800
    max_wait_s: Annotated[int, Field(strict=True, ge=0, le=MOST_WAIT_S)] = 1800

    @property
    def stops(self) -> list[Stop]:
        return [Stop(at=self.origin, dwell_s=0), *self.via, Stop(at=self.destination, dwell_s=0)]


class Acceptance(Question):
    """Make an offer a train of the plan."""

    offer: Name
