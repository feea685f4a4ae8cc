"""What the accepted messages add up to. It is a pure function of the journal, so a restart replays it."""

from typing import NamedTuple

from meetpass.daemon.areas import Area, Sighting, Span
from meetpass.daemon.messages import (
    Blockage,
    Cancel,
    Clear,
    Delay,
    Disturbance,
    Message,
    Order,
    Position,
    RefusalError,
    Slowdown,
)
from meetpass.daemon.situation import (
    FOREVER,
    NO_REPORTS,
    Cancellation,
    Closure,
    Effect,
    Hold,
    Precedence,
    Reports,
    Restriction,
    Situation,
)
from meetpass.model.run import RunKey

KEPT_S = 2 * 86_400
"""How long a run is remembered after its timetabled end, and a disturbance after its own."""

_LATE_S = 6 * 3600
"""How long after its expected end a run is still the one that a disturbance means."""

_EARLY_WEIGHT = 3
"""A report is taken for a run that is up to 18 hours late, or 6 hours early."""


class _Version(NamedTuple):
    time_s: int
    effect: Effect | None
    cleared: bool


class State:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._reports: dict[RunKey, Reports] = {}
        self._late_s: dict[RunKey, int] = {}
        self._disturbances: dict[str, _Version] = {}
        self._mentioned: dict[RunKey, int] = {}
        self._swept_s = 0
        self.applied = 0
        self.last_id: str | None = None
        self.latest_s: int | None = None

    def vet(self, message: Message) -> None:
        """Raise `RefusalError` if the message names something that the area does not have."""
        if isinstance(message, Position):
            self._sighting(message)
        else:
            self._effect(message)

    def apply(self, message: Message) -> None:
        """Take in a message. One that no longer fits the area is counted, and raises `RefusalError`."""
        self.applied += 1
        self.last_id = message.id
        self.latest_s = max(message.time, self.latest_s or 0)
        if self.latest_s > self._swept_s + 3600:
            self._forget_before(self.latest_s - KEPT_S)
            self._swept_s = self.latest_s
        if isinstance(message, Position):
            self._report(message)
        else:
            self._disturb(message)

    def situation(self, now_s: int) -> Situation:
        effects = [version.effect for version in self._disturbances.values() if version.effect]
        # One that has just ended can still explain where a train is.
        recent = tuple(effect for effect in effects if self._end_s(effect) > now_s - _LATE_S)
        return Situation(
            now_s, self.applied, self.last_id, dict(self._reports), recent, dict(self._mentioned)
        )

    def _report(self, position: Position) -> None:
        span, sighting = self._sighting(position)
        known = self._reports.get(span.key, NO_REPORTS)
        tracks = {sighting.track_stage: position.track} if position.track else {}
        self._reports[span.key] = Reports(
            known.times_s | {sighting.stage: position.time}, known.tracks | tracks
        )
        self._late_s[span.key] = position.time - span.start_s - sighting.after_start_s
        self._mentioned[span.key] = self.applied

    def _sighting(self, position: Position) -> tuple[Span, Sighting]:
        """The run and move whose expected time is nearest to the report's."""

        def surprise(candidate: tuple[Span, Sighting]) -> int:
            span, sighting = candidate
            late_s = position.time - span.start_s - sighting.after_start_s - self._late_s.get(span.key, 0)
            return max(late_s, -_EARLY_WEIGHT * late_s)

        spans = self._area.spans_near(position.train, position.time, position.date)
        sightings = self._area.sightings(position)
        return min(((span, sighting) for span in spans for sighting in sightings), key=surprise)

    def _disturb(self, message: Disturbance) -> None:
        effect, known = self._effect(message), self._disturbances.get(message.id)
        # Within one second, a clear has the last word, in whichever order they arrive.
        if known and (message.time < known.time_s or (message.time == known.time_s and known.cleared)):
            return
        if known and effect is None:
            effect = known.effect if known.cleared else _ended(known, message.time)
        self._disturbances.pop(message.id, None)
        self._disturbances[message.id] = _Version(message.time, effect, isinstance(message, Clear))
        for changed in (effect, known and known.effect):
            if isinstance(changed, Hold | Cancellation):
                self._mentioned[changed.run] = self.applied

    def _effect(self, message: Disturbance) -> Effect | None:
        match message:
            case Delay():
                until_s = (
                    message.time + round(message.seconds or 0) if message.until is None else message.until
                )
                return Hold(self._run(message.train, message.time, message.date), message.time, until_s)
            case Cancel():
                return Cancellation(self._run(message.train, message.time, message.date))
            case Order():
                return self._precedence(message)
            case Blockage() | Slowdown():
                zones = frozenset(self._area.zones(message))
                until_s = FOREVER if message.until is None else message.until
                if isinstance(message, Blockage):
                    return Closure(zones, message.from_s, until_s)
                return Restriction(
                    zones, message.from_s, until_s, message.factor, message.from_s <= message.time
                )
            case Clear():
                return None

    def _precedence(self, order: Order) -> Precedence:
        first, second = (self._run(train, order.time, None) for train in (order.first, order.second))
        zones = self._area.zones(order)
        for train in (order.first, order.second):
            if not self._area.passes(train, zones):
                raise RefusalError("unknown_place", f"train {train} does not run through {zones[0].name}")
        return Precedence(order.id, first, second, frozenset(zones))

    def _run(self, train: str, time_s: int, day: str | None) -> RunKey:
        """The run that is under way at `time_s`, or may be, or else the next one."""
        spans = self._area.spans_near(train, time_s, day)
        for span in spans:
            if time_s <= span.end_s + max(0, self._late_s.get(span.key, 0)) + _LATE_S:
                return span.key
        return spans[-1].key

    def _end_s(self, effect: Effect) -> int:
        if isinstance(effect, Cancellation):
            return self._area.span(effect.run).end_s + KEPT_S
        if isinstance(effect, Precedence):
            return self._area.span(effect.second).end_s + KEPT_S
        return effect.until_s

    def _forget_before(self, time_s: int) -> None:
        for key in [key for key in self._mentioned if self._area.span(key).end_s < time_s]:
            for table in (self._mentioned, self._reports, self._late_s):
                table.pop(key, None)
        self._disturbances = {
            name: version
            for name, version in self._disturbances.items()
            if max(version.time_s, self._end_s(version.effect) if version.effect else 0) >= time_s
        }


def _ended(version: _Version, time_s: int) -> Effect | None:
    """What is left of a cleared disturbance: the moves that it has ruled out must not be assumed made."""
    if isinstance(version.effect, Hold | Closure):
        return version.effect._replace(until_s=min(version.effect.until_s, time_s))
    if isinstance(version.effect, Cancellation):
        return Hold(version.effect.run, version.time_s, time_s)
    return None
