"""The commands `meetpass demo`, `init` and `run`.

The daemon's libraries are imported only by those that run it.
"""

import asyncio
import logging
import os
import signal
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.folder import write_new
from meetpass.adapters.observability.logs import configure_logs
from meetpass.app.examples import EXAMPLE_FILES, Example


class LogLevel(StrEnum):
    """The choices of `--log-level`."""

    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def demo(
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after this many real seconds.")] = None,
    speed: Annotated[float, typer.Option(min=1, help="How many times faster than real time.")] = 600,
    seed: Annotated[int, typer.Option(help="Which incidents happen.")] = 1,
) -> None:
    """Run a day of the example railway, with a simulator and the daemon."""
    from meetpass.app.demo.show import run_demo

    configure_logs(logging.ERROR)
    asyncio.run(run_demo(Console(highlight=False), duration, speed, seed))


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    example: Annotated[Example, typer.Option(help="Which railway to write.")] = Example.VALLEY,
) -> None:
    """Write an example's files to a folder, to start from."""
    write_new(folder, {name: (example.folder / name).read_text("utf-8") for name in EXAMPLE_FILES})
    print(f"Wrote {', '.join(EXAMPLE_FILES)}. Next: meetpass check {folder / 'area.toml'}, and then run")


def run(
    area: Annotated[Path, typer.Argument(help="The area's TOML file.")],
    log_level: Annotated[LogLevel, typer.Option(help="The least that is logged.")] = LogLevel.INFO,
) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C. SIGHUP has it read the area's files again."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # also before the daemon has its own handlers
    from meetpass.app.service import serve

    files = read_area(area, os.environ)
    configure_logs(logging.getLevelNamesMapping()[log_level.name])
    asyncio.run(serve(files))
