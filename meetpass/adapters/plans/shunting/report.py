"""The report of `plan shunting` for a yard without a layout."""

from collections.abc import Iterator

from meetpass.adapters.plans.report import Report, Table, short_clock
from meetpass.adapters.plans.shunting.tracks_chart import DrawnTrack, DrawnUnit, tracks_chart
from meetpass.planning.shunting.yard import Shunting, ShuntingMove, Yard


def report_of(yard: Yard, plan: Shunting) -> Report:
    """Return the report on a shunting plan."""
    rows = [
        (short_clock(s.time_s), _what(s), ", ".join(s.units), s.origin or "", s.to or "", s.side)
        for s in plan.steps
    ]
    table = Table("Steps", ("Time", "What", "Units", "From", "To", "Side"), rows)

    def files() -> dict[str, str]:
        return tracks_chart(list(_tracks(yard, plan))) if rows else {}

    return Report(plan.result, "moves", plan.as_json(), [table], [plan.reason] if plan.reason else (), files)


def _what(step: ShuntingMove) -> str:
    return "move" if step.train is None else f"{step.train} {'leaves' if step.origin else 'arrives'}"


def _tracks(yard: Yard, plan: Shunting) -> Iterator[DrawnTrack]:
    first_s, last_s = plan.steps[0].time_s - 1800, plan.steps[-1].time_s + 1800
    drawn = {name: DrawnUnit(name, kind, yard.types[kind]) for name, kind in yard.types_of.items()}
    for track in yard.tracks:
        states = [(max(0, first_s), yard.names(track.id, yard.parked.get(track.id, ())))]
        for step in (step for step in plan.steps if track.id in (step.origin, step.to)):
            coming = list(step.units[:: -1 if track.reversing else 1]) if step.to == track.id else []
            staying = [unit for unit in states[-1][1] if unit not in step.units]
            states.append((step.time_s, coming[::-1] + staying if step.side == "a" else staying + coming))
        shown = [(time_s, [drawn[unit] for unit in units]) for time_s, units in (*states, (last_s, []))]
        yield DrawnTrack(track.id, track.length_m, shown)
