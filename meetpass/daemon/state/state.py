"""What the accepted messages add up to. It is a pure function of the journal, so a restart replays it."""

from copy import copy
from types import UnionType
from typing import Any

from meetpass.daemon.areas import Area, require_railway
from meetpass.daemon.messages.extra_trains import AddedTrain, ExtraTrain
from meetpass.daemon.messages.incoming import Disturbance, Estimate, Message, Position, RefusalError
from meetpass.daemon.state.effects import (
    KEPT_S,
    STILL_MEANT_S,
    due_s,
    effect_of,
    relevant_until_s,
    runs_named,
)
from meetpass.daemon.state.estimates import retracted
from meetpass.daemon.state.extra_trains import MOST_EXTRAS, service_of
from meetpass.daemon.state.report_matching import match_report
from meetpass.daemon.state.situation import (
    NO_POINTS,
    Effect,
    EstimateEffect,
    PriorityEffect,
    ReportedPoints,
    Ruling,
    Situation,
    TurnEffect,
)
from meetpass.daemon.state.tables import StateTables
from meetpass.daemon.state.unknown_trains import occupation_id, occupation_of
from meetpass.daemon.state.versions import MOST_PAST, DisturbanceVersions
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey


class State:
    """The reports, disturbances and extra trains that the accepted messages add up to."""

    def __init__(
        self, area: Area, tables: StateTables | None = None, unknown_train_s: int | None = None
    ) -> None:
        """With `unknown_train_s`, a train outside the timetable occupies its reported place that long."""
        self.tables, self._unknown_train_s = tables or StateTables(), unknown_train_s
        self.max_ahead_s = FOREVER
        """A report that is further ahead was taken in while the clock was wrong, and does not count."""
        self._extras = self.tables.extra_services(area)
        self.area = area.with_extras(self._extras)

    @property
    def applied(self) -> int:
        """Return the number of the last message that was applied."""
        return self.tables.applied

    @property
    def latest_s(self) -> int | None:
        """Return the latest time of any message, if there has been one."""
        return self.tables.latest_s

    def copy(self) -> "State":
        """Return a state that can take other messages without changing this one."""
        copied = copy(self)
        copied.tables = self.tables.copy()
        return copied

    def replace_with(self, other: "State") -> None:
        """Take another state's area and tables, so that all who hold this one see them."""
        self.tables, self.area, self._extras = other.tables, other.area, other._extras

    def vet(self, message: Message) -> None:
        """Raise `RefusalError` if the message names something that the area does not have."""
        if isinstance(message, Position) and self.disturbance_id(message):
            self._occupation(message)
        elif isinstance(message, Position):
            match_report(self.area, self.tables, message)
        elif isinstance(message, ExtraTrain):
            service_of(message, require_railway(self.area))
            others = self.extras(message.time).keys() - {message.train}
            if isinstance(message, AddedTrain) and len(others) >= MOST_EXTRAS:
                raise RefusalError("too_many", f"there are {MOST_EXTRAS} extra trains, which is the limit")
        else:
            effect_of(self.area, self.tables, message)

    def apply(self, message: Message, number: int | None = None) -> None:
        """Take in the next message, or that of this number in the journal.

        One that no longer fits the area is counted, and raises `RefusalError`.
        """
        tables = self.tables
        is_sweep_due = self.would_forget(message)
        tables.applied, tables.last_id = number or tables.applied + 1, message.id
        tables.latest_s = max(message.time, tables.latest_s or 0)
        if is_sweep_due:
            self._forget_before(tables.latest_s - KEPT_S)
            tables.swept_s = tables.latest_s
        if isinstance(message, Position) and (name := self.disturbance_id(message)):
            self._replace(name, message.time, self._occupation(message))
        elif isinstance(message, Position):
            self._report(message)
        elif isinstance(message, ExtraTrain):
            self._add(message)
        else:
            self._disturb(message)

    def would_forget(self, message: Message) -> bool:
        """Say whether old runs and disturbances are forgotten when this message is applied."""
        return max(message.time, self.tables.latest_s or 0) > self.tables.swept_s + 3600

    def disturbance_id(self, message: Message) -> str | None:
        """Return the id under which a disturbance, or an unknown train's report, is kept."""
        if not isinstance(message, Position):
            return None if isinstance(message, ExtraTrain) else message.id
        railway = self.area.as_railway if self._unknown_train_s is not None else None
        return occupation_id(message) if railway and message.train not in railway.services else None

    def knows(self, disturbance_id: str) -> bool:
        """Say whether a disturbance with this id is remembered, live or not."""
        return disturbance_id in self.tables.disturbances

    def dated(self, fields: dict[str, Any], now_s: int) -> dict[str, Any]:
        """Return a disturbance's fields with a time if they have none: now, or the first that counts."""
        known = self.tables.disturbances.get(str(fields.get("id")), DisturbanceVersions())
        return {"time": max(now_s, known.time_s + (known.live is None))} | fields

    def dated_ahead(self, now_s: int) -> list[str]:
        """Return the ids of the live disturbances whose time is too far ahead to be accepted now."""
        known = self.tables.disturbances.items()
        return [name for name, own in known if own.live and own.time_s > now_s + self.max_ahead_s]

    def live(self, now_s: int) -> dict[str, Effect]:
        """Return the disturbances that are in force or yet to come, by id. Estimates are left out."""
        effects = ((name, versions.live) for name, versions in self.tables.disturbances.items())
        return {
            name: effect
            for name, effect in effects
            if effect
            and not isinstance(effect, EstimateEffect)
            and due_s(self.area, self.tables, effect) > now_s
        }

    def extras(self, now_s: int) -> dict[str, ExtraTrain]:
        """Return the extra trains whose names are still taken, by name."""
        extras = (extra for _, extra in self.tables.extras.values())
        return {extra.train: extra for extra in extras if extra.calls[-1].departure >= now_s - 2 * KEPT_S}

    def situation(self, now_s: int) -> Situation:
        """Return the facts that matter for a plan at this time."""
        # One that has just ended can still explain where a train is.
        recent = [
            (name, effect)
            for name, versions in self.tables.disturbances.items()
            for effect in versions.effects
            if relevant_until_s(self.area, effect) > now_s - STILL_MEANT_S
        ]
        return Situation(
            now_s,
            self.applied,
            self.tables.last_id,
            self._reports_until(now_s + self.max_ahead_s),
            tuple([effect for _, effect in recent]),
            dict(self.tables.mentioned),
            self._extras,
            tuple([name for name, _ in recent]),
        )

    def _reports_until(self, time_s: int) -> dict[RunKey, ReportedPoints]:
        if (self.latest_s or 0) <= time_s:
            return dict(self.tables.reports)
        kept = ((key, own.until(time_s)) for key, own in self.tables.reports.items())
        return {key: own for key, own in kept if own.times_s}

    def _add(self, extra: ExtraTrain) -> None:
        """One that replaces another of the same day keeps what was said of that, as far as it still fits."""
        service, tables = service_of(extra, require_railway(self.area)), self.tables
        key = RunKey(extra.train, service.calendar.last_day.isoformat())
        if old := next((own for own in self._extras if own.train == extra.train), None):
            if extra.time < tables.extras[extra.train][1].time:
                return
            if old.calendar != service.calendar:
                self._forget_run(RunKey(old.train, old.calendar.last_day.isoformat()))
                self._forget_disturbances(old.train, object)
            elif old.stations != service.stations:
                self._forget_disturbances(old.train, EstimateEffect | TurnEffect)
        tables.extras.pop(extra.train, None)
        tables.extras[extra.train] = self.applied, extra
        tables.mentioned[key] = self.applied
        self._extras = (*(own for own in self._extras if own is not old), service)
        self.area = self.area.with_extras(self._extras)
        if old and (reports := tables.reports.get(key)):
            on_way = self.area.pattern(key.train).stage_at
            tables.reports[key] = ReportedPoints(
                {point: time_s for point, time_s in reports.times_s.items() if point in on_way},
                {point: track for point, track in reports.tracks.items() if point in on_way},
            )

    def _forget_disturbances(self, train: str, kinds: type | UnionType) -> None:
        tables = self.tables
        for name, versions in list(tables.disturbances.items()):
            effects = (effect for effect in versions.effects if isinstance(effect, kinds))
            if any(key.train == train for effect in effects for key in runs_named(effect)):
                del tables.disturbances[name], tables.disturbance_numbers[name]

    def _forget_run(self, key: RunKey) -> None:
        tables = self.tables
        for table in (tables.mentioned, tables.reports, tables.late_s, tables.report_numbers):
            table.pop(key, None)

    def _report(self, position: Position) -> None:
        span, reported_move = match_report(self.area, self.tables, position)
        known, points = self.tables.reports.get(span.key, NO_POINTS), reported_move.points
        earlier_s = {point: time_s for point, time_s in known.times_s.items() if point not in points}
        tracks = {points[0]._replace(is_departure=False): position.track} if position.track else {}
        self.tables.reports[span.key] = ReportedPoints(
            earlier_s | dict.fromkeys(points, position.time), known.tracks | tracks
        )
        self.tables.late_s[span.key] = position.time - span.start_s - reported_move.after_start_s
        self.tables.mentioned[span.key] = self.applied
        numbers = self.tables.report_numbers
        numbers[span.key] = numbers.get(span.key, {}) | dict.fromkeys(points, self.applied)

    def _occupation(self, position: Position) -> Effect | None:
        known = self.tables.disturbances.get(occupation_id(position), DisturbanceVersions())
        return occupation_of(require_railway(self.area), position, known, self._unknown_train_s or 0)

    def _disturb(self, message: Disturbance) -> None:
        try:
            effect = effect_of(self.area, self.tables, message)
        except RefusalError:
            if self.knows(message.id):  # a version that no longer fits has still ended the one before it
                self._replace(message.id, message.time, None)
            raise
        is_new = self._replace(message.id, message.time, effect)
        if (
            is_new
            and isinstance(message, Estimate)
            and message.retracts
            and isinstance(effect, EstimateEffect)
        ):
            reports = self.tables.reports.get(effect.run, NO_POINTS)
            self.tables.reports[effect.run] = retracted(reports, effect, self.area.pattern(effect.run.train))

    def _replace(self, name: str, time_s: int, effect: Effect | None) -> bool:
        """Put the effect in force as the disturbance's version, unless it is out of date. Say if it was."""
        known = self.tables.disturbances.get(name, DisturbanceVersions())
        if (versions := known.then(time_s, effect)) is known:
            return False
        if versions.effects != known.effects:  # one that is only said again is no newer
            self.tables.disturbances.pop(name, None)
        self.tables.disturbances[name] = versions
        numbers = self.tables.disturbance_numbers
        earlier = () if isinstance(effect, EstimateEffect) else numbers.get(name, ())
        # A version that only prolongs the first says nothing of when it began.
        numbers[name] = (*earlier[:1], *earlier[1:][-MOST_PAST:], self.applied)
        for changed in (effect, known.live):
            if not isinstance(changed, Ruling | PriorityEffect):
                self.tables.mentioned |= dict.fromkeys(runs_named(changed), self.applied)
        return True

    def _forget_before(self, time_s: int) -> None:
        tables = self.tables
        for key in [key for key in tables.mentioned if self.area.span(key).end_s < time_s]:
            self._forget_run(key)
        for name, versions in list(tables.disturbances.items()):
            if (
                max((versions.time_s, *(relevant_until_s(self.area, each) for each in versions.effects)))
                < time_s
            ):
                del tables.disturbances[name], tables.disturbance_numbers[name]
        if old := tables.extras.keys() - self.extras(time_s + KEPT_S).keys():
            effects = (effect for versions in tables.disturbances.values() for effect in versions.effects)
            named = {key.train for effect in effects for key in runs_named(effect)}
            tables.extras = {name: own for name, own in tables.extras.items() if name not in old - named}
            self._extras = tuple(service for service in self._extras if service.train in tables.extras)
