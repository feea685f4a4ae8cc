"""What the parts of the railway file have in common."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

MAX_TRACKS = 100
DAY_S = 86_400

Length = Annotated[float, Field(gt=0)]
Speed = Annotated[float, Field(ge=1, le=1000)]
ShortDuration = Annotated[int, Field(ge=0, le=3600)]


class Entry(BaseModel):
    """A part of the railway file. Unknown keys are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def resource_name(place: str, track: str | None) -> str:
    """Return the name of the resource for a track of a place."""
    return place if track is None else f"{place} track {track}"


def as_count(value: object, most: int) -> int | None:
    """Return a whole number from 1 to `most`, which may be written as 2.0 or in quotation marks, or None."""
    text = str(value).strip().removesuffix(".0") if isinstance(value, int | float | str) else ""
    return (
        int(text) if text.isascii() and text.isdigit() and len(text) < 9 and 1 <= int(text) <= most else None
    )
