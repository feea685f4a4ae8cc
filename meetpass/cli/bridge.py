"""The command `meetpass bridge`."""

import asyncio
import logging
import os
import signal
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.secrets import with_secrets
from meetpass.adapters.files.text import new_file
from meetpass.adapters.observability.logs import configure_logs
from meetpass.cli.daemon import LogLevel
from meetpass.errors import InputError


def bridge(
    area: Annotated[Path, typer.Argument(help="The area's TOML file.")],
    sources: Annotated[
        list[str] | None, typer.Argument(help="URLs or files. By default those of bridge.sources.")
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Read each source once, in order, at any age.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="Write the messages to this new file, not to MQTT.")
    ] = None,
    log_level: Annotated[LogLevel, typer.Option(help="The least that is logged.")] = LogLevel.INFO,
) -> None:
    """Publish GTFS-Realtime TripUpdates and VehiclePositions as the area's messages."""
    signal.signal(signal.SIGHUP, signal.SIG_DFL if once else signal.SIG_IGN)
    from meetpass.adapters.gtfs.realtime.sources import located
    from meetpass.app.bridge import run_bridge

    files = read_area(area, os.environ)
    if not (railway := files.area.as_railway):
        raise InputError(f"{area}: a DISPLIB problem has no trips; expected an area with a timetable")
    named, folder = (sources, Path()) if sources else (files.settings.bridge.sources, files.folder)
    if not named:
        raise InputError(f"{area}: has no bridge.sources; set them, or name a URL or a file after the area")
    places = [located(source, folder) for source in named]
    settings = files.settings if out else with_secrets(files.settings, files.folder)
    configure_logs(logging.getLevelNamesMapping()[log_level.name])
    with new_file(out) if out else nullcontext() as file:
        is_good = asyncio.run(run_bridge(railway, settings, places, file, once=once))
    if not is_good:
        raise typer.Exit(1)
