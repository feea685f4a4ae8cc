"""Live disturbances in a dispatcher's words."""

from meetpass.daemon.areas import Area
from meetpass.daemon.publishing.connections import in_minutes
from meetpass.daemon.state.situation import (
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
)
from meetpass.model.calendar import FOREVER
from meetpass.model.railway import resource_name
from meetpass.model.run import Zone

_MOST_PLACES = 3


def in_words(area: Area, effect: Effect, now_s: int) -> str:
    """Describe a live disturbance in one sentence."""
    match effect:
        case DelayEffect(is_breakdown=True):
            return f"{effect.run.train} has broken down{_times(area, effect, now_s)}"
        case LatenessEffect():
            return f"{effect.run.train} leaves {in_minutes(effect.late_s)} late"
        case DivertEffect():
            return f"{effect.run.train} is diverted via {', '.join(effect.via)}"
        case TurnEffect():
            formed = " and ".join(key.train for key in effect.forms) or "no train"
            return f"{effect.run.train} ends at {effect.at}, and forms {formed}"
        case DelayEffect():
            return f"{effect.run.train} cannot move until {area.clock_text(effect.until_s, now_s)}"
        case CancelEffect():
            return f"{effect.run.train} is cancelled" + ", and stays on its track" * effect.stays
        case OrderEffect() | TrackEffect():
            return _ruling(effect) + ", unless things change" * (effect.by_s < FOREVER)
        case HoldEffect():
            until = area.clock_text(effect.until_s, now_s)
            return f"{effect.run.train} is held at {effect.station} until {until}"
        case PriorityEffect():
            return f"{effect.run.train} has the priority {effect.weight}"
        case BlockageEffect():
            state = f"occupied by {effect.train}" if effect.train else "blocked"
            state = "closed to freight" if effect.terms else state
            return f"{_places(effect.zones)} is {state}{_times(area, effect, now_s)}"
        case SlowdownEffect():
            state = (
                f"limited to {effect.speed_kmh:g} km/h"
                if effect.speed_kmh
                else f"{effect.factor:g} times as slow"
            )
            return f"{_places(effect.zones)} is {state}{_times(area, effect, now_s)}"
        case EstimateEffect():
            return f"the feed expects {effect.run.train} later"
        case AlertEffect():
            state = f"{_places(effect.zones)} has no service{_times(area, effect, now_s)}"
            return f"an alert says that {state}" + f": {effect.text}" * bool(effect.text)


def _ruling(ruling: OrderEffect | TrackEffect) -> str:
    if isinstance(ruling, TrackEffect):
        return f"{ruling.run.train} uses {_places(ruling.zones)}"
    verb = "meets" if ruling.is_meet else "goes before"
    return f"{ruling.first.train} {verb} {ruling.second.train} at {_places(ruling.zones)}"


def _places(zones: frozenset[Zone]) -> str:
    names = sorted(resource_name(zone.name, zone.track) for zone in zones)
    return ", ".join(names[:_MOST_PLACES]) + f" and {len(names) - _MOST_PLACES} more" * (
        len(names) > _MOST_PLACES
    )


def _times(area: Area, restriction: LastingEffect | AlertEffect, now_s: int) -> str:
    start = f" from {area.clock_text(restriction.from_s, now_s)}" if restriction.from_s > now_s else ""
    return start + (
        ", with no known end"
        if restriction.until_s == FOREVER
        else f" until {area.clock_text(restriction.until_s, now_s)}"
    )
