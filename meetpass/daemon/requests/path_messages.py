"""The requests for an extra train. Unknown fields are ignored."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, Field

from meetpass.daemon.messages.fields import Time
from meetpass.daemon.requests.router import Request
from meetpass.model.names import Name
from meetpass.planning.extra.search import FURTHEST_S

MOST_WAIT_S = 3 * 3600


class RequestedStop(BaseModel):
    """A station at which an extra train is to stop, and for how long."""

    at: Name
    dwell_s: Annotated[int, Field(strict=True, ge=0, le=MOST_WAIT_S)] = 60


def _spelt_out(stop: object) -> object:
    return {"at": stop} if isinstance(stop, str | int) else stop


_Via = Annotated[RequestedStop, BeforeValidator(_spelt_out, json_schema_input_type=RequestedStop | str | int)]


class PathRequest(Request):
    """Asks for a path for an extra train, which is named as the request unless `train` is given."""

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
    def stops(self) -> list[RequestedStop]:
        """Return all the stops in order, from the origin to the destination."""
        return [
            RequestedStop(at=self.origin, dwell_s=0),
            *self.via,
            RequestedStop(at=self.destination, dwell_s=0),
        ]


class Acceptance(Request):
    """A request to accept an offered path, which adds its extra train to the plan."""

    offer: Name
