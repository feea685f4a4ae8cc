"""The command `meetpass plot`."""

import os
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from meetpass.adapters.files.area import AreaFiles, read_area
from meetpass.adapters.files.secrets import store_of
from meetpass.adapters.files.text import write_text
from meetpass.adapters.graph import Frame, Line, Picture, draw, lines_of, picture_of
from meetpass.adapters.store import reading
from meetpass.daemon.areas import RailwayArea, require_railway
from meetpass.daemon.estimation.horizon import Horizon
from meetpass.daemon.estimation.plan_groups import read_plan
from meetpass.daemon.intake.recovery import recovered
from meetpass.daemon.publishing.history import PlanHistory
from meetpass.daemon.publishing.rendering import published_train
from meetpass.errors import InputError, quote
from meetpass.model.calendar import as_date
from meetpass.model.timetable import parsed_clock_s


def plot(
    area: Annotated[Path, typer.Argument(help="The area's TOML file.")],
    out: Annotated[Path, typer.Argument(metavar="OUT.svg", help="The file to write.")],
    line: Annotated[str | None, typer.Option(help="A line's name, or a station on it.")] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", help="Such as 07:30 or 2026-03-12T07:30. By default shortly before now."),
    ] = None,
    hours: Annotated[float, typer.Option(min=0.1, max=24, help="How much time it shows.")] = 4,
) -> None:
    """Draw the train graph of the last plan in the area's store, or else of its timetable."""
    files = read_area(area, os.environ)
    if not files.area.as_railway:
        raise InputError(f"{area}: a DISPLIB problem has no stations; expected an area with a railway")
    if out.suffix.lower() != ".svg":
        raise InputError(f"{out}: expected a name that ends in .svg")
    railway, picture = _stored(files, files.area.as_railway)
    chosen, span_s = _line(railway, line), round(hours * 3600)
    now_s = picture.now_s or files.settings.area.start_s or int(time.time())
    from_s = _time_s(railway, start, now_s) if start else now_s - span_s // 4
    write_text(out, draw(railway, picture, Frame(chosen, from_s, from_s + span_s), has_legend=True))
    what = "the timetable" if picture.now_s is None else f"the plan of {files.area.stamp(picture.now_s)}"
    print(f"Wrote {out}: {what}, on {chosen.name}")


def _line(area: RailwayArea, wanted: str | None) -> Line:
    lines = lines_of(area)
    named = [line for line in lines if wanted in (None, line.name)]
    for line in named or [line for line in lines if wanted in line.stations]:
        return line
    names = ", ".join(quote(line.name) for line in lines)
    raise InputError(f"--line: expected a station, or one of {names}; found {quote(wanted)}")


def _stored(files: AreaFiles, area: RailwayArea) -> tuple[RailwayArea, Picture]:
    """Return the area with the store's extra trains, and the picture of its last plan."""
    if isinstance(location := store_of(files), Path) and not location.exists():
        return area, Picture(None)
    with reading(location, files.edition) as store:
        store.verify(files.settings.area.name)
        state, checkpoint = recovered(area, store, files.settings.reports.unknown_train_s), store.checkpoint()
    area = require_railway(state.area)
    if checkpoint is None:
        return area, Picture(None)
    plan = read_plan(checkpoint.operating_plan, Horizon(area, files.settings).find)
    trains = [published_train(area, journey, plan) for journey in plan.journeys.values() if journey.moves]
    return area, picture_of(area, trains, PlanHistory(), state.situation(plan.time_s).effects, plan.time_s)


def _time_s(area: RailwayArea, text: str, now_s: int) -> int:
    """A time without a date is on the day of now, and one without an offset on the railway's clock."""
    try:
        if (clock_s := parsed_clock_s(text)) is not None:
            midnight = datetime.fromtimestamp(now_s, area.zone).replace(hour=0, minute=0, second=0)
            return int((midnight + timedelta(seconds=clock_s)).timestamp())
        moment = datetime.fromisoformat(text)
        as_date(moment.date())
    except ValueError:
        raise InputError(
            f"--from: expected a time such as 07:30 or 2026-03-12T07:30, found {quote(text)}"
        ) from None
    return int(moment.replace(tzinfo=moment.tzinfo or area.zone).timestamp())
