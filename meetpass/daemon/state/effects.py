"""Translates a disturbance, which names trains and places, into its effect on runs and zones."""

from meetpass.daemon.areas import Area, RunSpan, require_railway
from meetpass.daemon.messages.incoming import (
    Blockage,
    Cancel,
    Clear,
    Delay,
    Disturbance,
    Estimate,
    Order,
    RefusalError,
    Slowdown,
    YardClosure,
)
from meetpass.daemon.state.estimates import effect_of_estimate
from meetpass.daemon.state.situation import (
    NO_REPORTS,
    BlockageEffect,
    CancelEffect,
    DelayEffect,
    Effect,
    EstimateEffect,
    OrderEffect,
    SlowdownEffect,
    YardTerms,
)
from meetpass.daemon.state.tables import StateTables
from meetpass.model.run import RunKey

KEPT_S = 2 * 86_400
"""How long a run is remembered after its timetabled end, and a disturbance after its own."""

STILL_MEANT_S = 6 * 3600
"""How long after its expected end a run is still the one that a disturbance means."""


def effect_of(area: Area, tables: StateTables, message: Disturbance) -> Effect | None:
    """Return what a disturbance does, or None for a clear. Raise `RefusalError` if a name is unknown."""
    match message:
        case Delay():
            until_s = message.time + round(message.seconds or 0) if message.until is None else message.until
            return DelayEffect(
                _run(area, tables, message.train, message.time, message.date), message.time, until_s
            )
        case Cancel():
            return CancelEffect(_run(area, tables, message.train, message.time, message.date), message.time)
        case Estimate():
            return _estimate(area, tables, message)
        case Order():
            return _order(area, tables, message)
        case Blockage() | Slowdown():
            zones = frozenset(area.zones(message))
            if isinstance(message, Blockage):
                return BlockageEffect(zones, message.from_s, message.until_s)
            return SlowdownEffect(
                zones, message.from_s, message.until_s, message.factor, message.from_s <= message.time
            )
        case YardClosure():
            return _yard_closure(area, message)
        case Clear():
            return None


def _estimate(area: Area, tables: StateTables, estimate: Estimate) -> EstimateEffect:
    area = require_railway(area, "; send a delay")
    key = _run(area, tables, estimate.train, estimate.time, estimate.date)
    return effect_of_estimate(estimate, area, key, tables.reports.get(key, NO_REPORTS))


def _yard_closure(area: Area, message: YardClosure) -> BlockageEffect:
    window_s, recovery_s = (None if s is None else round(s) for s in (message.window_s, message.recovery_s))
    terms = YardTerms(message.objective, window_s, recovery_s)
    return BlockageEffect(frozenset([area.yard(message.station)]), message.from_s, message.until_s, terms)


def _order(area: Area, tables: StateTables, order: Order) -> OrderEffect:
    second = area.span(_run(area, tables, order.second, order.time, None))
    spans = running(area, area.spans_near(order.first, second.start_s))
    first = min(spans, key=lambda span: abs(span.start_s - second.start_s))
    zones = area.zones(order)
    for train in (order.first, order.second):
        if not area.passes(train, zones):
            raise RefusalError("unknown_place", f"train {train} does not run through {zones[0].name}")
    return OrderEffect(order.id, order.time, first.key, second.key, frozenset(zones))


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


def due_s(
    area: Area,
    tables: StateTables,
    effect: DelayEffect | BlockageEffect | SlowdownEffect | CancelEffect | OrderEffect,
) -> int:
    """Return when an effect should be over, so that it no longer counts as live."""
    if isinstance(effect, CancelEffect | OrderEffect):
        key = effect.run if isinstance(effect, CancelEffect) else effect.second
        return area.span(key).end_s + max(0, tables.late_s.get(key, 0))
    return effect.until_s


def relevant_until_s(area: Area, effect: Effect) -> int:
    """Return until when an effect can bear on a plan."""
    if isinstance(effect, CancelEffect):
        return area.span(effect.run).end_s + KEPT_S
    if isinstance(effect, EstimateEffect):
        return max((area.span(effect.run).end_s, *(max(call[1:]) for call in effect.calls)))
    if isinstance(effect, OrderEffect):
        return area.span(effect.second).end_s + KEPT_S
    if isinstance(effect, BlockageEffect) and effect.terms:
        return effect.until_s + (effect.terms.recovery_s or KEPT_S)
    return effect.until_s
