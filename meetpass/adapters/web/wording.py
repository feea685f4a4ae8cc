"""Live disturbances in a dispatcher's words."""

from meetpass.daemon.areas import Area
from meetpass.daemon.state.situation import (
    BlockageEffect,
    CancelEffect,
    DelayEffect,
    Effect,
    EstimateEffect,
    OrderEffect,
    SlowdownEffect,
)
from meetpass.model.calendar import FOREVER
from meetpass.model.railway import resource_name
from meetpass.model.run import Zone

_MOST_PLACES = 3


def in_words(area: Area, effect: Effect, now_s: int) -> str:
    """Describe a live disturbance in one sentence."""
    match effect:
        case DelayEffect():
            return f"{effect.run.train} cannot move until {area.clock_text(effect.until_s, now_s)}"
        case CancelEffect():
            return f"{effect.run.train} is cancelled"
        case OrderEffect():
            return f"{effect.first.train} goes before {effect.second.train} at {_places(effect.zones)}"
        case BlockageEffect():
            state = "closed to freight" if effect.terms else "blocked"
            return f"{_places(effect.zones)} is {state}{_times(area, effect, now_s)}"
        case SlowdownEffect():
            return f"{_places(effect.zones)} is {effect.factor:g} times as slow{_times(area, effect, now_s)}"
        case EstimateEffect():
            return f"{effect.run.train} has an estimate"


def _places(zones: frozenset[Zone]) -> str:
    names = sorted(resource_name(zone.name, zone.track) for zone in zones)
    return ", ".join(names[:_MOST_PLACES]) + f" and {len(names) - _MOST_PLACES} more" * (
        len(names) > _MOST_PLACES
    )


def _times(area: Area, restriction: BlockageEffect | SlowdownEffect, now_s: int) -> str:
    start = f" from {area.clock_text(restriction.from_s, now_s)}" if restriction.from_s > now_s else ""
    return start + (
        ", with no known end"
        if restriction.until_s == FOREVER
        else f" until {area.clock_text(restriction.until_s, now_s)}"
    )
