"""The report of `plan shunting`."""

from collections.abc import Iterator

from meetpass.adapters.graph.chart import Bar, ChartRow, chart
from meetpass.adapters.plans.report import Report, Table, short_clock
from meetpass.planning.shunting.yard import Shunting, ShuntingMove, Yard

FILES = ("tracks.svg",)

_PIXELS_A_METRE = 0.2


def report_of(yard: Yard, plan: Shunting) -> Report:
    """Return the report on a shunting plan."""
    rows = [
        (short_clock(s.time_s), _what(s), ", ".join(s.units), s.origin or "", s.to or "", s.side)
        for s in plan.steps
    ]
    table = Table("Steps", ("Time", "What", "Units", "From", "To", "Side"), rows)

    def files() -> dict[str, str]:
        return (
            {FILES[0]: chart("The units on each track, with its end a on top", list(_rows(yard, plan)), {})}
            if rows
            else {}
        )

    return Report(plan.result, "moves", plan.as_json(), [table], [plan.reason] if plan.reason else (), files)


def _what(step: ShuntingMove) -> str:
    return "move" if step.train is None else f"{step.train} {'leaves' if step.origin else 'arrives'}"


def _rows(yard: Yard, plan: Shunting) -> Iterator[ChartRow]:
    first_s, last_s = plan.steps[0].time_s - 1800, plan.steps[-1].time_s + 1800
    colours = {name: number for number, name in enumerate(yard.types)}
    for track in yard.tracks:
        units = yard.names(track.id, yard.parked.get(track.id, ()))
        since_s = first_s
        bars = dict[tuple[str, float, int], Bar]()
        for step in (
            *(s for s in plan.steps if track.id in (s.origin, s.to)),
            ShuntingMove(last_s, None, (), None, None, "a"),
        ):
            low = 0.0
            for unit in reversed(units):
                high = low + yard.types[yard.types_of[unit]] / track.length_m
                bar = bars.pop(
                    (unit, low, since_s), Bar(since_s, 0, unit, colours[yard.types_of[unit]], low, high)
                )
                bars[unit, low, step.time_s], low = bar._replace(until_s=step.time_s), high
            coming = list(step.units[:: -1 if track.reversing else 1]) if step.to == track.id else []
            staying, since_s = [unit for unit in units if unit not in step.units], step.time_s
            units = coming[::-1] + staying if step.side == "a" else staying + coming
        yield ChartRow(track.id, list(bars.values()), max(16, _PIXELS_A_METRE * track.length_m))
