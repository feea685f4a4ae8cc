"""The command `meetpass import`."""

import re
import sys
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from meetpass.adapters.files.folder import check_free, write_new
from meetpass.adapters.gtfs.draft import FILES, draft
from meetpass.adapters.gtfs.feed import Feed, read_feed
from meetpass.adapters.gtfs.layout import layout_of
from meetpass.adapters.gtfs.opening import open_feeds
from meetpass.adapters.gtfs.routes import FeedSelection
from meetpass.adapters.gtfs.stations import tidy
from meetpass.config.settings import known_encoding
from meetpass.errors import InputError, PlacedError
from meetpass.model.calendar import as_date
from meetpass.model.names import MAX_NAME

_MOST_WARNINGS = 20

_T = TypeVar("_T")

formats = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Draft an area from another format.")


@formats.command()
def gtfs(
    source: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip, or its folder.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The area is named after it.")],
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Take only this day's trains, to run every day.")
    ] = None,
    route: Annotated[
        list[str] | None, typer.Option(help="Take only routes with this id or short name.")
    ] = None,
    route_type: Annotated[list[int] | None, typer.Option(help="Take routes of this type, not rail.")] = None,
    double_track: Annotated[
        bool, typer.Option("--double-track", help="Give every section two tracks.")
    ] = False,
    no_guessed_turnarounds: Annotated[
        bool, typer.Option("--no-guessed-turnarounds", help="Link only the trips that the feed links.")
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(help="For files that are not UTF-8, such as cp1252.")
    ] = None,
) -> None:
    """Draft an area from a GTFS feed. Options that take a route or a type can be repeated."""
    choice = FeedSelection(_option("--date", as_date, date), route or (), route_type or ())
    check_free(folder, FILES)
    with open_feeds(source, _option("--encoding", known_encoding, encoding)) as archives:
        feed = read_feed(archives, choice)
    try:
        layout = layout_of(feed, is_double=double_track, guesses_turnarounds=not no_guessed_turnarounds)
    except PlacedError as error:
        raise InputError(f"{source}: the names of its stops clash: {error.text}") from None
    name = tidy(re.sub("[+#/]", "-", folder.resolve().name)[:MAX_NAME]) or "area"
    write_new(folder, draft(name, feed, layout))
    for warning in _warnings(feed):
        print(f"warning: {warning}", file=sys.stderr)
    print(f"{name}: {len(feed.points)} stations, {len(layout.sections)} sections, {len(feed.trains)} trains")
    single = sum(each.section.is_single for each in layout.sections)
    print(f"Tracks are guessed, with {single} single sections. Correct them in {folder / 'railway.toml'}")
    if guessed := sum(turnaround.is_guessed for turnaround in layout.turnarounds.values()):
        print(f"{guessed} turnarounds are guessed. Correct them under forms in {folder / 'timetable.csv'}")
    if feed.merged:
        print(f"{feed.merged} trips run as a part of another train, which has them under gtfs_through")
    print(f"Next: meetpass check {folder / 'area.toml'}")


def _warnings(feed: Feed) -> Iterator[str]:
    for what, mistakes in feed.left_out.items():
        for mistake in mistakes[:_MOST_WARNINGS]:
            yield f"a {what} is left out: {mistake}"
        if len(mistakes) > _MOST_WARNINGS:
            yield f"{len(mistakes)} {what}s are left out in all"
    last_day = max((calendar.last_day for calendar in feed.calendars.values()), default=None)
    if last_day and last_day < datetime.now(UTC).date():
        yield f"the feed ends on {last_day}; with --date, one day's trains run every day"


def _option(flag: str, parse: Callable[[str], _T], value: str | None) -> _T | None:
    try:
        return None if value is None else parse(value)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
