"""Translates a disturbance, which names trains and places, into its effect on runs and zones."""

import json

from meetpass.daemon.areas import Area, RailwayArea, RunSpan, require_railway
from meetpass.daemon.messages.decisions import (
    Divert,
    FixedTrack,
    Hold,
    Meet,
    Order,
    Priority,
    ShortTurn,
    Turnaround,
)
from meetpass.daemon.messages.incoming import (
    Alert,
    Blockage,
    Breakdown,
    Cancel,
    Clear,
    Delay,
    Disturbance,
    Estimate,
    RefusalError,
    Slowdown,
    YardClosure,
)
from meetpass.daemon.state.estimates import effect_of_estimate
from meetpass.daemon.state.situation import (
    NO_POINTS,
    AlertEffect,
    BlockageEffect,
    CancelEffect,
    DelayEffect,
    DivertEffect,
    Effect,
    EstimateEffect,
    HoldEffect,
    LastingEffect,
    LatenessEffect,
    OrderEffect,
    PriorityEffect,
    SlowdownEffect,
    TrackEffect,
    TurnEffect,
    YardTerms,
)
from meetpass.daemon.state.tables import StateTables
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey, Zone

KEPT_S = 2 * 86_400
"""How long a run is remembered after its timetabled end, and a disturbance after its own."""

STILL_MEANT_S = 6 * 3600
"""How long after its expected end a run is still the one that a disturbance means."""


def effect_of(area: Area, tables: StateTables, message: Disturbance) -> Effect | None:
    """Return what a disturbance does, or None for a clear. Raise `RefusalError` if a name is unknown."""
    match message:
        case Delay():
            return _delay(area, tables, message)
        case Breakdown():
            key = _run(area, tables, message.train, message.time, message.date)
            return DelayEffect(key, message.time, FOREVER if message.until is None else message.until, True)
        case Cancel():
            if message.stays:
                require_railway(area, "; send a breakdown")
            key = _run(area, tables, message.train, message.time, message.date)
            return CancelEffect(key, message.time, bool(message.stays))
        case ShortTurn() | Turnaround():
            return _turn(require_railway(area, " to turn at"), tables, message)
        case Divert():
            return _divert(require_railway(area, " to go by"), tables, message)
        case Estimate():
            return _estimate(area, tables, message)
        case Order() | Meet() | FixedTrack() | Hold() | Priority():
            return _decision(area, tables, message)
        case Blockage():
            return BlockageEffect(frozenset(area.zones(message)), message.from_s, message.until_s)
        case Slowdown():
            return _slowdown(area, message)
        case YardClosure():
            return _yard_closure(area, message)
        case Alert():
            return _alert(area, message)
        case Clear():
            return None


def _estimate(area: Area, tables: StateTables, estimate: Estimate) -> EstimateEffect:
    area = require_railway(area, "; send a delay")
    key = _run(area, tables, estimate.train, estimate.time, estimate.date)
    return effect_of_estimate(
        estimate, area, key, tables.reports.get(key, NO_POINTS).on(area.pattern(key.train))
    )


def _delay(area: Area, tables: StateTables, delay: Delay) -> DelayEffect | LatenessEffect:
    key = _run(area, tables, delay.train, delay.time, delay.date)
    if delay.late_s is not None:
        require_railway(area, "; give until or seconds")
        return LatenessEffect(key, delay.time, round(delay.late_s))
    return DelayEffect(
        key, delay.time, delay.time + round(delay.seconds or 0) if delay.until is None else delay.until
    )


def _alert(area: Area, alert: Alert) -> AlertEffect:
    place_and_times = alert.model_dump(
        by_alias=True, exclude_none=True, exclude={"id", "time", "kind", "text"}
    )
    zones = frozenset(area.zones(alert))
    return AlertEffect(zones, alert.from_s, alert.until_s, alert.text, json.dumps(place_and_times))


def _slowdown(area: Area, message: Slowdown) -> SlowdownEffect:
    speed_kmh = message.speed_kmh if message.factor is None else None
    if speed_kmh:
        require_railway(area, " or lengths; give a factor")
    zones, at_once = frozenset(area.zones(message)), message.from_s <= message.time
    return SlowdownEffect(
        zones, message.from_s, message.until_s, message.factor or 1, at_once, FOREVER, speed_kmh
    )


def _turn(area: RailwayArea, tables: StateTables, turn: ShortTurn | Turnaround) -> TurnEffect:
    """A short turn that names no train to form takes the timetable's, if that comes back by there."""
    key, stations = _run(area, tables, turn.train, turn.time, turn.date), area.services[turn.train].stations
    at = turn.at if isinstance(turn, ShortTurn) else stations[-1]
    area.check_station(at, None)
    if at not in stations[1:]:
        raise RefusalError("unknown_place", f"train {turn.train} does not arrive at {at}")
    if at != stations[-1] and not area.railway.station[at].turn:
        raise RefusalError("unknown_place", f"no train can be turned short at {at}, which lacks turn = true")
    forms = [] if isinstance(turn, Turnaround) else area.links.formed(key)
    if turn.forms is not None:
        forms = [_formed(area, key, turn.forms, at)]
    forms = [each for each in forms if at == stations[-1] or at in area.services[each.train].stations[:-1]]
    min_turn_s = None if turn.min_turn_s is None else round(turn.min_turn_s)
    return TurnEffect(turn.id, key, at, tuple(forms), min_turn_s, bool(turn.put_away))


def _formed(area: RailwayArea, key: RunKey, train: str, at: str) -> RunKey:
    """The train's run that leaves the station nearest in time to the arrival of the run `key`."""
    arrival_s = area.due_s(key, at, is_departure=False)
    spans, stations = area.spans_near(train, arrival_s), area.services[train].stations
    if train == key.train:
        raise RefusalError("bad_field", "train and forms are the same train")
    if at not in stations[:-1]:
        raise RefusalError("unknown_place", f"train {train} does not leave from {at}")
    if at != stations[0] and not area.railway.station[at].turn:
        raise RefusalError("unknown_place", f"train {train} cannot start at {at}, which lacks turn = true")
    nearest = min(spans, key=lambda span: abs(area.due_s(span.key, at, is_departure=True) - arrival_s))
    return running(area, [nearest])[0].key


def _divert(area: RailwayArea, tables: StateTables, divert: Divert) -> DivertEffect:
    key = _run(area, tables, divert.train, divert.time, divert.date)
    for station in divert.via:
        area.check_station(station, None)
    if area.itineraries.via(key.train, area.services[key.train].stations, divert.via, 0) is None:
        raise RefusalError(
            "unknown_place", f"train {key.train} has no way to its end via {', '.join(divert.via)}"
        )
    return DivertEffect(divert.id, key, divert.via)


def _yard_closure(area: Area, message: YardClosure) -> BlockageEffect:
    window_s, recovery_s = (None if s is None else round(s) for s in (message.window_s, message.recovery_s))
    terms = YardTerms(message.objective, window_s, recovery_s, message.trains_per_hour)
    return BlockageEffect(frozenset([area.yard(message.station)]), message.from_s, message.until_s, terms)


def _decision(
    area: Area, tables: StateTables, message: Order | Meet | FixedTrack | Hold | Priority
) -> Effect:
    if isinstance(message, Order | Meet):
        return _order(area, tables, message)
    key = _run(area, tables, message.train, message.time, message.date)
    if isinstance(message, Priority):
        return PriorityEffect(key, message.weight)
    if isinstance(message, FixedTrack):
        return _track(require_railway(area, " or tracks; send a blockage of resources"), key, message)
    area = require_railway(area, "; send a delay")
    area.check_station(message.station, None)
    if (
        message.station == (stations := area.services[key.train].stations)[-1]
        and message.station not in stations[:-1]
    ):
        raise RefusalError(
            "unknown_place", f"train {key.train} ends at {message.station}; hold the one that it forms"
        )
    _check_passes(area, key.train, [Zone("station", message.station)])
    return HoldEffect(key, message.station, message.until)


def _order(area: Area, tables: StateTables, order: Order | Meet) -> OrderEffect:
    second = area.span(_run(area, tables, order.second, order.time, None))
    spans = running(area, area.spans_near(order.first, second.start_s))
    first = min(spans, key=lambda span: abs(span.start_s - second.start_s))
    zones = _meeting_place(area, order.station) if isinstance(order, Meet) else area.zones(order)
    for train in (order.first, order.second):
        _check_passes(area, train, zones)
    return OrderEffect(
        order.id,
        order.time,
        first.key,
        second.key,
        frozenset(zones),
        isinstance(order, Meet),
        order.by or FOREVER,
    )


def _meeting_place(area: Area, station: str) -> list[Zone]:
    railway = require_railway(area, "; send an order")
    railway.check_station(station, None)
    if len(railway.railway.station[station].tracks) == 1:
        raise RefusalError("unknown_place", f"no trains can meet at {station}, which has one track")
    return [Zone("station", station)]


def _track(area: RailwayArea, key: RunKey, message: FixedTrack) -> TrackEffect:
    if message.resources:
        raise RefusalError("bad_field", "expected a station or a section, with its track")
    (zone, *others), run = area.zones(message), area.pattern(key.train)
    if others:
        raise RefusalError("unknown_place", "a track is fixed on one section; expected two neighbours")
    _check_passes(area, key.train, [whole := zone._replace(track=None)])
    usable = (run.spots[way] for op in range(len(run.spots)) for way in run.ways_on(op))
    tracks = dict.fromkeys(str(spot.track) for spot in usable if whole in spot.zones)
    if tracks and zone.track not in tracks:
        text = (
            f"train {key.train} cannot use track {zone.track} of {zone.name}; it can use {', '.join(tracks)}"
        )
        raise RefusalError("unknown_place", text)
    return TrackEffect(message.id, message.time, key, frozenset([zone]), message.by or FOREVER)


def _check_passes(area: Area, train: str, zones: list[Zone]) -> None:
    if not area.passes(train, zones):
        raise RefusalError("unknown_place", f"train {train} does not run through {zones[0].name}")


def _run(area: Area, tables: StateTables, train: str, time_s: int, day: str | None) -> RunKey:
    """The run that is under way at `time_s`, or may be, or else the next one."""
    spans = area.spans_near(train, time_s, day)
    open_spans = [s for s in spans if time_s <= s.end_s + max(0, tables.late_s.get(s.key, 0)) + STILL_MEANT_S]
    return running(area, open_spans or spans[-1:])[0].key


def running(area: Area, spans: list[RunSpan]) -> list[RunSpan]:
    """Return those of these runs that are in the train's calendar, of which there must be one."""
    if running := [span for span in spans if area.has_run(span.key)]:
        return running
    days = " or ".join(span.key.day for span in spans)
    raise RefusalError("unknown_train", f"train {spans[0].key.train} does not run on {days}")


def runs_named(effect: Effect | None) -> list[RunKey]:
    """Return the runs that an effect is about."""
    if isinstance(effect, OrderEffect):
        return [effect.first, effect.second]
    if effect is None or isinstance(effect, BlockageEffect | SlowdownEffect | AlertEffect):
        return []
    return [effect.run, *(effect.forms if isinstance(effect, TurnEffect) else ())]


def due_s(area: Area, tables: StateTables, effect: Effect) -> int:
    """Return when an effect should be over, so that it no longer counts as live."""
    if isinstance(effect, LastingEffect | HoldEffect | AlertEffect):
        return effect.until_s
    if isinstance(effect, CancelEffect) and effect.stays:
        return relevant_until_s(area, effect)
    key = runs_named(effect)[-1]
    least_s = effect.late_s if isinstance(effect, LatenessEffect) else 0
    return area.span(key).end_s + max(least_s, tables.late_s.get(key, 0))


def relevant_until_s(area: Area, effect: Effect) -> int:
    """Return until when an effect can bear on a plan."""
    if isinstance(effect, EstimateEffect):
        return max((area.span(effect.run).end_s, *(max(call[1:]) for call in effect.calls)))
    if not isinstance(effect, LastingEffect | AlertEffect):
        return area.span(runs_named(effect)[-1]).end_s + KEPT_S
    if isinstance(effect, BlockageEffect) and effect.terms:
        return effect.until_s + (effect.terms.recovery_s or KEPT_S)
    return effect.until_s
