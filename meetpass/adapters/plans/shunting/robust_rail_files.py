"""Robust-Rail's location and scenario files, in version 1 of their schema. Unknown keys are passed over.

As they come from protocol buffers, a whole number may be written as text, and null is the default.
"""

from typing import Annotated, Literal, Self

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

from meetpass.model.names import Name
from meetpass.planning.entries import Number, Whole
from meetpass.planning.shunting.yard import MOST_UNITS

MOST_PARTS = 1000
FOREVER_S = 10**12

_Time = Annotated[Whole, Field(le=FOREVER_S)]
_Length = Annotated[Number, Field(ge=0, le=100_000)]


class _Entry(BaseModel):
    """A part of either file."""

    model_config = ConfigDict(frozen=True, alias_generator=to_camel, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _without_defaults(cls, fields: object) -> object:
        if not isinstance(fields, dict):
            return fields
        return {key: _whole(own) for key, own in fields.items() if own is not None and own != ""}


def _whole(value: object) -> object:
    """An id of 1.0 is 1."""
    if isinstance(value, list):
        return list(map(_whole, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


class Interval(_Entry):
    """A span of time."""

    start: Annotated[Number, Field(ge=0)] = 0
    end: Annotated[Number, Field(ge=0)]


class TaskType(_Entry):
    """A kind of task."""

    predefined: Name | None = None
    other: Name | None = None

    @property
    def name(self) -> str:
        """Return whichever name it has."""
        return self.other or self.predefined or ""

    @model_validator(mode="after")
    def _named(self) -> Self:
        if not self.name:
            raise ValueError("expected a name under other, or predefined")
        return self


class Part(_Entry):
    """A node of the layout."""

    id: Name
    type: Literal["RailRoad", "Switch", "EnglishSwitch", "Intersection", "Bumper", "Building"] = "RailRoad"
    name: Name | None = None
    a_side: tuple[Name, ...] = ()
    b_side: tuple[Name, ...] = ()
    length: _Length = 0
    saw_movement_allowed: bool = False
    parking_allowed: bool = False
    is_electrified: bool = True


class FacilityEntry(_Entry):
    """A place for some kinds of task."""

    id: Name | None = None
    type: Name | None = None
    tracks: Annotated[
        tuple[Name, ...], Field(validation_alias=AliasChoices("relatedTrackParts", "relatedTrackPartIDs"))
    ] = ()
    task_types: tuple[TaskType, ...] = ()
    simultaneous_usage_count: Whole = 1
    time_window: Interval | None = None


class LocationFile(_Entry):
    """A yard's layout."""

    track_parts: Annotated[tuple[Part, ...], Field(min_length=1, max_length=MOST_PARTS)]
    facilities: Annotated[tuple[FacilityEntry, ...], Field(max_length=100)] = ()
    movement_constant: _Time = 0
    movement_track_coefficient: _Time = 0
    movement_switch_coefficient: _Time = 0
    distance_entries: tuple[object, ...] = ()


class Typed(_Entry):
    """Something that names a type of unit."""

    type_prefix: Name
    carriages: Annotated[Whole, Field(le=1000)]

    @property
    def type_name(self) -> str:
        """Return the name of the type, such as SLT-4."""
        return f"{self.type_prefix}-{self.carriages}"


class TypeEntry(Typed):
    """A type of unit."""

    length: _Length = 0
    combine_duration: _Time = 0
    split_duration: _Time = 0
    back_norm_time: _Time = 0
    back_addition_time: _Time = 0
    reversal_duration: _Time | None = None
    needs_loco: bool = False
    is_loco: bool = False
    needs_electricity: bool = False


class TaskEntry(_Entry):
    """A task of one unit."""

    type: TaskType
    duration: _Time = 0
    required_skills: Annotated[tuple[Name, ...], Field(max_length=5)] = ()
    optional: bool = False


class UnitEntry(Typed):
    """A unit of a train. In a departure, an id says which it must be."""

    id: Name | None = None
    tasks: Annotated[tuple[TaskEntry, ...], Field(max_length=10)] = ()


_Units = Annotated[tuple[UnitEntry, ...], Field(min_length=1, max_length=20)]


class Incoming(_Entry):
    """A train that arrives, or stands there at the start."""

    id: Name | None = None
    entry_track_part: Name
    first_parking_track_part: Name
    arrival: _Time | None = None
    members: _Units
    standing_index: Number | None = None


class Outgoing(_Entry):
    """A train that leaves, or stands there at the end."""

    display_name: Name | None = None
    leave_track_part: Name
    last_parking_track_part: Name
    departure: _Time | None = None
    train_units: _Units
    standing_index: Number | None = None
    can_depart_from_any_track: bool = False


class Reservation(_Entry):
    """A time in which one part is out of use, or several are kept for other traffic."""

    track_part: Name | None = None
    members: tuple[Name, ...] = ()
    arrival: _Time = 0
    departure: _Time = FOREVER_S


class StaffEntry(_Entry):
    """A member of staff."""

    id: Name | None = None
    name: Name | None = None
    skills: tuple[Name, ...] = ()
    shifts: tuple[Interval, ...] = ()
    break_windows: tuple[Interval, ...] = ()
    break_duration: Annotated[Number, Field(ge=0)] | None = None
    can_move_trains: bool = False


class ScenarioFile(_Entry):
    """The trains and the staff of one day."""

    train_unit_types: tuple[TypeEntry, ...]
    incoming: Annotated[tuple[Incoming, ...], Field(alias="in", max_length=MOST_UNITS)] = ()
    in_standing: Annotated[tuple[Incoming, ...], Field(max_length=MOST_UNITS)] = ()
    out: Annotated[tuple[Outgoing, ...], Field(max_length=MOST_UNITS)] = ()
    out_standing: Annotated[tuple[Outgoing, ...], Field(max_length=MOST_UNITS)] = ()
    start_time: _Time = 0
    end_time: _Time
    non_service_traffic: Annotated[tuple[Reservation, ...], Field(max_length=1000)] = ()
    disabled_track_part: Annotated[tuple[Reservation, ...], Field(max_length=1000)] = ()
    workers: Annotated[tuple[StaffEntry, ...], Field(max_length=100)] = ()
