"""The commands `meetpass replay` and `meetpass report`."""

import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from meetpass.adapters.files.area import AreaFiles, read_area
from meetpass.adapters.files.recording import read_recording
from meetpass.adapters.files.secrets import store_of
from meetpass.adapters.files.text import new_file, write_text
from meetpass.adapters.observability.logs import configure_logs
from meetpass.adapters.store import location_of
from meetpass.daemon.messages.json_text import Json, encode
from meetpass.daemon.solver_messages import LATE_S
from meetpass.errors import InputError
from meetpass.model.calendar import as_date
from meetpass.solvers.loading import LOADING

if TYPE_CHECKING:
    from meetpass.daemon.replay import Replay, ReplayedResolve

_STEP_S, _SPEED = 10, 600
_Area = Annotated[Path, typer.Argument(help="The area's TOML file.")]
_Source = Annotated[
    str | None, typer.Argument(help="A store, or a file of messages. By default the area's store.")
]


def replay(
    area: _Area,
    source: _Source = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Another setting. Can be repeated.")
    ] = None,
    speed: Annotated[float, typer.Option(min=1, help="Improvement ends as if time ran this fast.")] = _SPEED,
    step: Annotated[int, typer.Option(min=1, help="Messages within so many seconds share a plan.")] = _STEP_S,
    plans: Annotated[Path | None, typer.Option(help="Write every plan to this new file.")] = None,
    given_files: Annotated[
        bool, typer.Option("--given-files", help="Use the area's files throughout, and not a store's own.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Run recorded messages through the daemon's state and solver, and report."""
    from meetpass.daemon.replay import Replay
    from meetpass.daemon.replay_report import ReplayReport

    files = read_area(area, os.environ, assignments or ())
    review = ReplayReport(files.area)
    with ExitStack() as stack:
        out = stack.enter_context(new_file(plans)) if plans else None
        with Console(stderr=True).status(LOADING):
            replaying, began = Replay(files.area, files.settings, step, speed), time.perf_counter()
        for resolve in _resolves(replaying, files, source, given_files=given_files):
            review.add(resolve)
            if out:
                out.writelines(f"{encode(plan)}\n" for plan in resolve.plans)
    report: Json = {
        "messages": replaying.messages,
        "rejections": replaying.rejections,
        "warnings": replaying.warnings,
    }
    report |= review.as_json()
    report["seconds"] = round(time.perf_counter() - began, 1)
    print(json.dumps(report) if as_json else "\n".join(_lines(report)))


def day_report(
    area: _Area,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    source: _Source = None,
    day: Annotated[str | None, typer.Option(help="Such as 2026-03-12. By default the last one.")] = None,
) -> None:
    """Write a page on one day: punctuality, delay by cause and place, and advice that was not followed."""
    from meetpass.adapters.web.report_page import report_page
    from meetpass.daemon.day_report import DayRecorder
    from meetpass.daemon.replay import Replay

    files, recorder = read_area(area, os.environ), DayRecorder()
    if out.resolve() in {path.resolve() for path in (area, Path(source or area), files.store)} or (
        out.exists() and out.suffix.lower() not in (".html", ".htm")
    ):
        raise InputError(f"{out}: exists, and is no page; give a name that ends in .html")
    if not out.parent.is_dir():
        raise InputError(f"{out}: cannot be written: there is no such folder")
    try:
        day = day and as_date(day).isoformat()
    except ValueError as error:
        raise InputError(f"--day: {error}") from None
    with Console(stderr=True).status(LOADING):
        replaying = Replay(files.area, files.settings, _STEP_S, _SPEED)
    for resolve in _resolves(replaying, files, source, plans_first=True):
        recorder.add(resolve)
    if not (days := recorder.days) or (day and day not in days):
        raise InputError(
            f"no train ran {f'on {day}' if day else 'in that time'}"
            + f"; the record has {', '.join(days)}" * bool(days)
        )
    report = recorder.report(day or days[-1])
    write_text(out, report_page(files.settings.area.name, report))
    print(f"Wrote {out}: {len(report.trains)} trains" + f" on {report.day}" * bool(report.day))
    if rejected := replaying.messages["rejected"]:
        print(f"{rejected} messages were rejected. The first: {replaying.rejections[0]}")


def _resolves(
    replaying: "Replay",
    files: AreaFiles,
    given: str | None,
    *,
    plans_first: bool = False,
    given_files: bool = False,
) -> Iterator["ReplayedResolve"]:
    name, has_plans = files.settings.area.name, False
    source = location_of(given, name) if given else store_of(files)
    configure_logs(logging.ERROR)
    with Console(stderr=True).status("Replaying") as status:
        for resolve in replaying.run(
            read_recording(source, name, with_areas=not given_files), plans_first=plans_first
        ):
            has_plans = True
            status.update(f"Replaying {resolve.plans[-1]['time']}")
            yield resolve
    if not has_plans:
        raise InputError(next(iter(replaying.rejections), f"{source}: has no messages for this area"))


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
    yield f"Taken back   {listed(report['taken_back'])}"
    for lead_s, errors_s in report["forecast_error_s"].items():
        others = f"{errors_s['same_delay']} s if the delay is taken to stay"
        yield f"Forecast     {int(lead_s) // 60} min ahead: {errors_s['plan']} s off on average, or {others}"
    yield f"First plan   {spread(report['first_plan_ms'], 'ms')}"
    yield f"Re-solve     {spread(report['resolve_ms'], 'ms')}"
