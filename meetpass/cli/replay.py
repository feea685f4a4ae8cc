"""The command `meetpass replay`."""

import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.recording import read_recording
from meetpass.adapters.files.text import new_file
from meetpass.adapters.observability.logs import configure_logs
from meetpass.daemon.messages.json_text import Json, encode
from meetpass.daemon.solver_messages import LATE_S
from meetpass.errors import InputError
from meetpass.solvers.loading import LOADING


def replay(
    area: Annotated[Path, typer.Argument(help="The area's TOML file.")],
    source: Annotated[
        Path | None, typer.Argument(help="A store, or a file of messages. By default the area's store.")
    ] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Another setting. Can be repeated.")
    ] = None,
    speed: Annotated[float, typer.Option(min=1, help="Improvement ends as if time ran this fast.")] = 600,
    step: Annotated[int, typer.Option(min=1, help="Messages within so many seconds share a plan.")] = 10,
    plans: Annotated[Path | None, typer.Option(help="Write every plan to this new file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Run recorded messages through the daemon's state and solver, and report."""
    from meetpass.daemon.replay import Replay
    from meetpass.daemon.replay_report import ReplayReport

    files = read_area(area, os.environ, assignments or ())
    source, review, has_plans = source or files.store, ReplayReport(), False
    configure_logs(logging.ERROR)
    with ExitStack() as stack:
        out = stack.enter_context(new_file(plans)) if plans else None
        status = stack.enter_context(Console(stderr=True).status(LOADING))
        replaying, began = Replay(files.area, files.settings, step, speed), time.perf_counter()
        for resolve in replaying.run(read_recording(source, files.settings.area.name)):
            review.add(resolve)
            has_plans = True
            status.update(f"Replaying {resolve.plans[-1]['time']}")
            if out:
                out.writelines(f"{encode(plan)}\n" for plan in resolve.plans)
        if not has_plans:
            raise InputError(next(iter(replaying.rejections), f"{source}: has no messages for this area"))
    report: Json = {
        "messages": replaying.messages,
        "rejections": replaying.rejections,
        "warnings": replaying.warnings,
    }
    report |= review.as_json()
    report["seconds"] = round(time.perf_counter() - began, 1)
    print(json.dumps(report) if as_json else "\n".join(_lines(report)))


def _lines(report: Json) -> Iterator[str]:
    def listed(counts: Json) -> str:
        return ", ".join(f"{count} {name}" for name, count in counts.items()) or "none"

    def spread(values: Json, unit: str) -> str:
        return ", ".join(f"{name} {value} {unit}" for name, value in values.items())

    yield f"Replayed {report['from']} to {report['until']} in {report['seconds']} s"
    yield f"Messages     {listed(report['messages'])}"
    yield from (f"  rejected: {reason}" for reason in report["rejections"])
    yield from (f"  warning: {reason}" for reason in report["warnings"])
    yield f"Plans        {listed(report['plans'])}, from {report['resolves']} re-solves"
    late = f"{report['late_trains']} at least {LATE_S} s late"
    yield f"Trains       {report['trains']} planned, {late}, {report['cancelled_trains']} cancelled"
    yield f"Delay        {spread(report['delay_s'], 's')}"
    yield from (f"  {train['id']}: {train['delay_s']} s" for train in report["latest_trains"])
    yield f"Changes      {listed(report['changes'])}"
    yield f"Taken back   {report['orders_taken_back']} changes of an order or a meet"
    yield f"First plan   {spread(report['first_plan_ms'], 'ms')}"
    yield f"Re-solve     {spread(report['resolve_ms'], 'ms')}"
