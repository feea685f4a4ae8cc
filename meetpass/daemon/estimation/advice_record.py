"""What the operating plan remembers of its advice: what was announced, what not yet, and why trains wait."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from meetpass.daemon.messages.outgoing import WaitCause
from meetpass.model.run import RunKey, TimingPoint, Zone


class Cause(NamedTuple):
    """What a train waits for. `reason` is the same in words."""

    kind: WaitCause
    reason: str
    train: RunKey | None = None
    disturbance: str | None = None
    train_delay_s: int = 0  # how late that train is there


class Wait(NamedTuple):
    """Time that a train loses before one of its moves, for one cause."""

    before: TimingPoint  # the move that leads to the place which the train waits to enter
    at: str
    since_s: int
    until_s: int
    lost_s: int  # with what braking and starting take
    cause: Cause


class Subject(NamedTuple):
    """Something that a plan decides: which track one run takes at a place, or which of two goes first."""

    runs: tuple[RunKey, ...]  # sorted
    zone: Zone
    visit: int = 0


Choices = Mapping[Subject, str]
"""For each subject a track, or the index of the run that goes first."""


class AdviceRecord(NamedTuple):
    """The choices that a plan has changed, each with what it was before, and the trains' waits."""

    tentative: Choices = MappingProxyType({})
    announced: Choices = MappingProxyType({})
    holds: Mapping[tuple[RunKey, TimingPoint], int] = MappingProxyType(
        {}
    )  # the announced ones, with their ends
    waits: Mapping[RunKey, tuple[Wait, ...]] = MappingProxyType({})

    def to_rows(self) -> list[Any]:
        """Return the stored form, for JSON. Users' stores hold it, so it may only be extended."""
        return [list(own.items()) for own in self]

    @staticmethod
    def from_rows(rows: list[Any] | None) -> "AdviceRecord":
        """Read the stored form. Up to the store's format 4 there was none."""
        if rows is None:
            return AdviceRecord()
        tentative, announced, holds, waits = _ROWS.validate_python(rows)
        return AdviceRecord(dict(tentative), dict(announced), dict(holds), dict(waits))


_ROWS = TypeAdapter(
    tuple[
        list[tuple[Subject, str]],
        list[tuple[Subject, str]],
        list[tuple[tuple[RunKey, TimingPoint], int]],
        list[tuple[RunKey, tuple[Wait, ...]]],
    ]
)
