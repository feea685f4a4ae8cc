"""The tables of the state, and their text in the store.

They count calls and visits, so the text holds only for the area's files as they were. After an edit, the
state is rebuilt from the journal. That is why the tables say which of its messages still matter.
"""

import json
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter

from meetpass.daemon.areas import Area, require_railway
from meetpass.daemon.messages.extra_trains import AddedTrain, ExtraTrain
from meetpass.daemon.state.extra_trains import service_of
from meetpass.daemon.state.situation import (
    AlertEffect,
    BlockageEffect,
    CancelEffect,
    DelayEffect,
    DivertEffect,
    Effect,
    EstimateEffect,
    HoldEffect,
    LatenessEffect,
    OrderEffect,
    PriorityEffect,
    ReportedPoints,
    SlowdownEffect,
    TrackEffect,
    TurnEffect,
)
from meetpass.daemon.state.versions import DisturbanceVersions
from meetpass.model.run import RunKey, TimingPoint
from meetpass.model.timetable import Service

_TAGS: dict[type, str] = {
    DelayEffect: "Hold",
    BlockageEffect: "Closure",
    SlowdownEffect: "Restriction",
    CancelEffect: "Cancellation",
    EstimateEffect: "Expectation",
    OrderEffect: "Precedence",
    LatenessEffect: "Lateness",
    TurnEffect: "Turn",
    DivertEffect: "Divert",
    TrackEffect: "Track",
    HoldEffect: "StationHold",
    PriorityEffect: "Priority",
    AlertEffect: "Alert",
}
"""What each kind of effect is called in a snapshot. Users' stores hold these tags, so they never change."""

_Stored = list[list[Any]] | dict[str, Any]
_EFFECTS: dict[str, TypeAdapter[Any]] = {tag: TypeAdapter(kind) for kind, tag in _TAGS.items()}


@dataclass
class StateTables:
    """The data of the state, which a snapshot stores. No value in a table is ever changed in place."""

    applied: int = 0
    last_id: str | None = None
    latest_s: int | None = None
    swept_s: int = 0
    reports: dict[RunKey, ReportedPoints] = field(default_factory=dict)
    late_s: dict[RunKey, int] = field(default_factory=dict)
    mentioned: dict[RunKey, int] = field(default_factory=dict)
    disturbances: dict[str, DisturbanceVersions] = field(default_factory=dict)
    report_numbers: dict[RunKey, dict[TimingPoint, int]] = field(default_factory=dict)  # in the journal
    disturbance_numbers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    extras: dict[str, tuple[int, ExtraTrain]] = field(default_factory=dict)  # by train, with the number

    def copy(self) -> "StateTables":
        """Return tables that share their values with these, but can change apart from them."""
        return StateTables(*map(copy, vars(self).values()))

    def extra_services(self, area: Area) -> tuple[Service, ...]:
        """Return the extra trains as trains of the area."""
        return tuple(service_of(extra, require_railway(area)) for _, extra in self.extras.values())

    def needed(self) -> list[int]:
        """Return the numbers of the messages that the tables rest on."""
        reports = (
            self.report_numbers[key][point] for key, own in self.reports.items() for point in own.times_s
        )
        disturbances = (number for own in self.disturbance_numbers.values() for number in own)
        return [*reports, *disturbances, *(number for number, _ in self.extras.values())]

    def to_text(self) -> str:
        """Return the tables as a snapshot. A change to this text needs a new format of the store."""
        runs = [
            [
                key,
                number,
                self.late_s.get(key),
                [_rows(own) for own in self.reports.get(key, ())] or None,
                _rows(self.report_numbers.get(key, {})),
            ]
            for key, number in self.mentioned.items()
        ]
        disturbances = [
            [
                name,
                self.disturbance_numbers[name],
                own.time_s,
                own.live is not None,
                list(map(_plain, own.effects)),
            ]
            for name, own in self.disturbances.items()
        ]
        head = [self.applied, self.last_id, self.latest_s, self.swept_s]
        extras = [
            [number, extra.model_dump(by_alias=True, exclude_unset=True)]
            for number, extra in self.extras.values()
        ]
        fields = {"head": head, "runs": runs, "disturbances": disturbances, "extras": extras}
        return json.dumps(fields, separators=(",", ":"))

    @staticmethod
    def from_text(text: str, area: Area) -> "StateTables":
        """Read a snapshot of any format, which was made for this area's files."""
        fields = json.loads(text)
        tables = StateTables(*fields["head"])
        for number, extra in fields.get("extras", ()):
            tables.extras[extra["train"]] = (
                number,
                (AddedTrain if "kind" in extra else ExtraTrain).model_validate(extra),
            )
        area = area.with_extras(tables.extra_services(area))
        for run, number, late_s, reports, numbers in fields["runs"]:
            tables.mentioned[key := RunKey(*run)] = number
            if late_s is not None:
                tables.late_s[key], tables.report_numbers[key] = late_s, _moves(numbers, area, key)
            if reports:
                tables.reports[key] = ReportedPoints(
                    _moves(reports[0], area, key), _tracks(reports[1], area, key)
                )
        for name, numbers, time_s, is_live, plain in fields["disturbances"]:
            effects = [_EFFECTS[kind].validate_python(values) for kind, values in plain]
            live = effects.pop() if is_live else None
            tables.disturbances[name] = DisturbanceVersions(time_s, live, tuple(effects))
            tables.disturbance_numbers[name] = tuple(numbers)
        return tables


def _plain(effect: Effect) -> tuple[str, object]:
    kind = _TAGS[type(effect)]
    return kind, _EFFECTS[kind].dump_python(effect, mode="json")


def _rows(values: dict[TimingPoint, Any]) -> list[list[Any]]:
    return [[*point, value] for point, value in values.items()]


def _tracks(stored: _Stored, area: Area, key: RunKey) -> dict[TimingPoint, Any]:
    """Up to the store's format 3, reports were kept by the stages of the timetable's itinerary."""
    if isinstance(stored, dict):
        return {area.pattern(key.train).point_into[int(stage)]: value for stage, value in stored.items()}
    return {TimingPoint(*point): value for *point, value in stored}


def _moves(stored: _Stored, area: Area, key: RunKey) -> dict[TimingPoint, Any]:
    """In those formats, the move out of a station is taken for its departure, which any itinerary has."""
    if isinstance(stored, dict):
        points = {stage: point for point, stage in reversed(area.pattern(key.train).stage_at.items())}
        return {points[int(stage)]: value for stage, value in stored.items()}
    return _tracks(stored, area, key)
