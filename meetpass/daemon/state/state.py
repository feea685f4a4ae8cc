"""What the accepted messages add up to. It is a pure function of the journal, so a restart replays it."""

from copy import copy
from typing import Any

from meetpass.daemon.areas import Area, RailwayArea, Sighting, Span
from meetpass.daemon.messages.incoming import (
    Blockage,
    Cancel,
    Clear,
    Delay,
    Disturbance,
    Estimate,
    ExtraTrain,
    Message,
    Order,
    Position,
    RefusalError,
    Slowdown,
    YardClosure,
)
from meetpass.daemon.state.estimates import expectation_of, retracted
from meetpass.daemon.state.extra_trains import railway_area, service_of
from meetpass.daemon.state.situation import (
    NO_REPORTS,
    Cancellation,
    Closure,
    Effect,
    Expectation,
    Hold,
    Precedence,
    Reports,
    Restriction,
    Situation,
    YardTerms,
)
from meetpass.daemon.state.tables import Tables
from meetpass.daemon.state.versions import MOST_PAST, Versions
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey
from meetpass.model.timetable import Service

KEPT_S = 2 * 86_400
"""How long a run is remembered after its timetabled end, and a disturbance after its own."""

_LATE_S = 6 * 3600
"""How long after its expected end a run is still the one that a disturbance means."""

_SKIP_S = 300
"""Where a train passes a place twice, each stage that would have gone unreported counts as this much off."""

_EARLY_WEIGHT = 3
"""A report is taken for a run that is up to 18 hours late, or 6 hours early."""


class State:
    def __init__(self, area: Area, tables: Tables | None = None) -> None:
        self._area, self.tables = area, tables or Tables()
        self.max_ahead_s = FOREVER
        """A report that is further ahead was taken in while the clock was wrong, and does not count."""
        self._extras: tuple[Service, ...] = ()
        self._admit_extras()

    @property
    def applied(self) -> int:
        return self.tables.applied

    @property
    def latest_s(self) -> int | None:
        return self.tables.latest_s

    def copy(self) -> "State":
        copied = copy(self)
        copied.tables = self.tables.copy()
        return copied

    def vet(self, message: Message) -> None:
        """Raise `RefusalError` if the message names something that the area does not have."""
        if isinstance(message, Position):
            self._sighting(message)
        elif isinstance(message, ExtraTrain):
            service_of(message, railway_area(self._area))
        else:
            self._effect(message)

    def apply(self, message: Message, number: int | None = None) -> None:
        """Take in the next message, or that of this number in the journal.

        One that no longer fits the area is counted, and raises `RefusalError`.
        """
        tables = self.tables
        tables.applied, tables.last_id = number or tables.applied + 1, message.id
        tables.latest_s = max(message.time, tables.latest_s or 0)
        if tables.latest_s > tables.swept_s + 3600:
            self._forget_before(tables.latest_s - KEPT_S)
            tables.swept_s = tables.latest_s
        if isinstance(message, Position):
            self._report(message)
        elif isinstance(message, ExtraTrain):
            self._add(message)
        else:
            self._disturb(message)

    def knows(self, disturbance_id: str) -> bool:
        return disturbance_id in self.tables.disturbances

    def dated(self, fields: dict[str, Any], now_s: int) -> dict[str, Any]:
        """Give a disturbance a time if it has none: now, or that of a version from a fast clock."""
        known = self.tables.disturbances.get(str(fields.get("id")), Versions())
        return {"time": max(now_s, known.time_s)} | fields

    def dated_ahead(self, now_s: int) -> list[str]:
        """The ids of the live disturbances that could not be accepted now, as their time is too far ahead."""
        known = self.tables.disturbances.items()
        return [name for name, own in known if own.live and own.time_s > now_s + self.max_ahead_s]

    def live(self, now_s: int) -> dict[str, Effect]:
        """The disturbances that are in force or yet to come, by id. Estimates are none."""
        effects = ((name, versions.live) for name, versions in self.tables.disturbances.items())
        return {
            name: effect
            for name, effect in effects
            if effect and not isinstance(effect, Expectation) and self._due_s(effect) > now_s
        }

    def extras(self, now_s: int) -> dict[str, ExtraTrain]:
        """The extra trains whose names are still taken, by name."""
        extras = (extra for _, extra in self.tables.extras.values())
        return {extra.train: extra for extra in extras if extra.calls[-1].departure >= now_s - 2 * KEPT_S}

    def situation(self, now_s: int) -> Situation:
        effects = [effect for versions in self.tables.disturbances.values() for effect in versions.effects]
        # One that has just ended can still explain where a train is.
        recent = tuple(effect for effect in effects if self._end_s(effect) > now_s - _LATE_S)
        return Situation(
            now_s,
            self.applied,
            self.tables.last_id,
            self._reports_until(now_s + self.max_ahead_s),
            recent,
            dict(self.tables.mentioned),
            self._extras,
        )

    def _reports_until(self, time_s: int) -> dict[RunKey, Reports]:
        if (self.latest_s or 0) <= time_s:
            return dict(self.tables.reports)
        kept = (
            (key, Reports({stage: t for stage, t in own.times_s.items() if t <= time_s}, own.tracks))
            for key, own in self.tables.reports.items()
        )
        return {key: own for key, own in kept if own.times_s}

    def _add(self, extra: ExtraTrain) -> None:
        day = service_of(extra, railway_area(self._area)).calendar.last_day
        self.tables.extras[extra.train] = self.applied, extra
        self.tables.mentioned[RunKey(extra.train, day.isoformat())] = self.applied
        self._admit_extras()

    def _admit_extras(self) -> None:
        if isinstance(area := self._area, RailwayArea):
            self._extras = tuple(service_of(extra, area) for _, extra in self.tables.extras.values())
            area.admit(self._extras)

    def _report(self, position: Position) -> None:
        span, sighting = self._sighting(position)
        known = self.tables.reports.get(span.key, NO_REPORTS)
        tracks = {sighting.track_stage: position.track} if position.track else {}
        self.tables.reports[span.key] = Reports(
            known.times_s | {sighting.stage: position.time}, known.tracks | tracks
        )
        self.tables.late_s[span.key] = position.time - span.start_s - sighting.after_start_s
        self.tables.mentioned[span.key] = self.applied
        numbers = self.tables.report_numbers
        numbers[span.key] = numbers.get(span.key, {}) | {sighting.stage: self.applied}

    def _sighting(self, position: Position) -> tuple[Span, Sighting]:
        """The run whose expected time is nearest to the report's, and the move that it most likely means."""
        spans = self._area.spans_near(position.train, position.time, position.date)
        sightings = self._area.sightings(position)

        def surprise(span: Span, sighting: Sighting, expected_late_s: int) -> int:
            late_s = position.time - span.start_s - sighting.after_start_s - expected_late_s
            return late_s if late_s >= 0 else -_EARLY_WEIGHT * late_s

        lateness_s = self.tables.late_s
        surprises = [surprise(s, each, lateness_s.get(s.key, 0)) for s in spans for each in sightings]
        span = spans[surprises.index(min(surprises)) // len(sightings)]
        self._running([span])
        if not span.start_s - KEPT_S <= position.time <= span.end_s + KEPT_S:
            raise RefusalError(
                "bad_field",
                f"time: is more than two days from every run of {position.train} that it can mean",
            )
        if len(sightings) == 1:
            return span, sightings[0]
        known, late_s = self.tables.reports.get(span.key, NO_REPORTS).times_s, self._late_after_holds_s(span)
        # Behind a blockage a train can wait for any time, so the timetable says nothing of where it is.
        effects = (effect for versions in self.tables.disturbances.values() for effect in versions.effects)
        may_have_waited = any(
            isinstance(e, Closure) and e.from_s < position.time and max(known.values(), default=0) < e.until_s
            for e in effects
        )

        def doubt(sighting: Sighting) -> tuple[bool, bool, int]:
            stage, time_s = sighting.stage, position.time
            is_out_of_order = any(
                (other - stage) * (other_s - time_s) < 0 for other, other_s in known.items()
            )
            # To end a run on its only report would be the worst of mistakes.
            is_unlikely = is_out_of_order or (sighting.ends_the_run and not known)
            skipped = max(0, stage - max(known, default=stage))
            off_s = _SKIP_S * skipped + (0 if may_have_waited else surprise(span, sighting, late_s))
            return is_unlikely, known.get(stage, time_s) != time_s, off_s

        return span, min(sightings, key=doubt)

    def _late_after_holds_s(self, span: Span) -> int:
        heard_s = max(self.tables.reports.get(span.key, NO_REPORTS).times_s.values(), default=0)
        late_s = self.tables.late_s.get(span.key, 0)
        for versions in self.tables.disturbances.values():
            for hold in versions.effects:
                if isinstance(hold, Hold) and hold.run == span.key:
                    late_s += max(0, hold.until_s - max(hold.from_s, heard_s, span.start_s + late_s))
        return late_s

    def _disturb(self, message: Disturbance) -> None:
        effect, known = self._effect(message), self.tables.disturbances.get(message.id, Versions())
        if (versions := known.then(message.time, effect)) is known:
            return
        self.tables.disturbances.pop(message.id, None)
        self.tables.disturbances[message.id] = versions
        numbers = self.tables.disturbance_numbers
        earlier = () if isinstance(effect, Expectation) else numbers.get(message.id, ())
        # A version that only prolongs the first says nothing of when it began.
        numbers[message.id] = (*earlier[:1], *earlier[1:][-MOST_PAST:], self.applied)
        if isinstance(message, Estimate) and message.retracts and isinstance(effect, Expectation):
            reports = self.tables.reports.get(effect.run, NO_REPORTS)
            self.tables.reports[effect.run] = retracted(reports, effect, self._area.run(effect.run))
        for changed in (effect, known.live):
            if isinstance(changed, Hold | Cancellation | Expectation):
                self.tables.mentioned[changed.run] = self.applied

    def _effect(self, message: Disturbance) -> Effect | None:
        match message:
            case Delay():
                until_s = (
                    message.time + round(message.seconds or 0) if message.until is None else message.until
                )
                return Hold(self._run(message.train, message.time, message.date), message.time, until_s)
            case Cancel():
                return Cancellation(self._run(message.train, message.time, message.date), message.time)
            case Estimate():
                return self._expectation(message)
            case Order():
                return self._precedence(message)
            case Blockage() | Slowdown():
                zones = frozenset(self._area.zones(message))
                if isinstance(message, Blockage):
                    return Closure(zones, message.from_s, message.until_s)
                return Restriction(
                    zones, message.from_s, message.until_s, message.factor, message.from_s <= message.time
                )
            case YardClosure():
                return self._yard_closure(message)
            case Clear():
                return None

    def _expectation(self, estimate: Estimate) -> Expectation:
        if not isinstance(self._area, RailwayArea):
            raise RefusalError("unsupported", "a DISPLIB problem has no stations; send a delay")
        key = self._run(estimate.train, estimate.time, estimate.date)
        return expectation_of(estimate, self._area, key, self.tables.reports.get(key, NO_REPORTS))

    def _yard_closure(self, message: YardClosure) -> Closure:
        window_s, recovery_s = (
            None if s is None else round(s) for s in (message.window_s, message.recovery_s)
        )
        terms = YardTerms(message.objective, window_s, recovery_s)
        return Closure(frozenset([self._area.yard(message.station)]), message.from_s, message.until_s, terms)

    def _precedence(self, order: Order) -> Precedence:
        second = self._area.span(self._run(order.second, order.time, None))
        spans = self._running(self._area.spans_near(order.first, second.start_s))
        first = min(spans, key=lambda span: abs(span.start_s - second.start_s))
        zones = self._area.zones(order)
        for train in (order.first, order.second):
            if not self._area.passes(train, zones):
                raise RefusalError("unknown_place", f"train {train} does not run through {zones[0].name}")
        return Precedence(order.id, order.time, first.key, second.key, frozenset(zones))

    def _run(self, train: str, time_s: int, day: str | None) -> RunKey:
        """The run that is under way at `time_s`, or may be, or else the next one."""
        spans = self._area.spans_near(train, time_s, day)
        open_spans = [
            s for s in spans if time_s <= s.end_s + max(0, self.tables.late_s.get(s.key, 0)) + _LATE_S
        ]
        return self._running(open_spans or spans[-1:])[0].key

    def _running(self, spans: list[Span]) -> list[Span]:
        """Those that are in the train's calendar, of which there must be one."""
        if running := [span for span in spans if self._area.has_run(span.key)]:
            return running
        days = " or ".join(span.key.day for span in spans)
        raise RefusalError("unknown_train", f"train {spans[0].key.train} does not run on {days}")

    def _due_s(self, effect: Hold | Closure | Restriction | Cancellation | Precedence) -> int:
        """When it should be over."""
        if isinstance(effect, Cancellation | Precedence):
            key = effect.run if isinstance(effect, Cancellation) else effect.second
            return self._area.span(key).end_s + max(0, self.tables.late_s.get(key, 0))
        return effect.until_s

    def _end_s(self, effect: Effect) -> int:
        if isinstance(effect, Cancellation):
            return self._area.span(effect.run).end_s + KEPT_S
        if isinstance(effect, Expectation):
            return max((self._area.span(effect.run).end_s, *(max(call[1:]) for call in effect.calls)))
        if isinstance(effect, Precedence):
            return self._area.span(effect.second).end_s + KEPT_S
        if isinstance(effect, Closure) and effect.terms:
            return effect.until_s + (effect.terms.recovery_s or KEPT_S)
        return effect.until_s

    def _forget_before(self, time_s: int) -> None:
        tables = self.tables
        for key in [key for key in tables.mentioned if self._area.span(key).end_s < time_s]:
            for table in (tables.mentioned, tables.reports, tables.late_s, tables.report_numbers):
                table.pop(key, None)
        for name, versions in list(tables.disturbances.items()):
            if max((versions.time_s, *map(self._end_s, versions.effects))) < time_s:
                del tables.disturbances[name], tables.disturbance_numbers[name]
        if old := tables.extras.keys() - self.extras(time_s + KEPT_S).keys():
            effects = (effect for versions in tables.disturbances.values() for effect in versions.effects)
            named = {field.train for effect in effects for field in effect if isinstance(field, RunKey)}
            tables.extras = {name: own for name, own in tables.extras.items() if name not in old - named}
            self._extras = tuple(service for service in self._extras if service.train in tables.extras)
