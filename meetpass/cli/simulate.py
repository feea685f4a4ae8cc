"""The command `meetpass simulate`. SUMO is imported only when it runs."""

import asyncio
import json
import logging
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from meetpass.adapters.files.area import read_area
from meetpass.adapters.observability.logs import configure_logs
from meetpass.app.simulation.variants import BASELINES, FIRST_COME, HINDSIGHT, MEETPASS, TIMETABLE, Variant
from meetpass.errors import InputError, quote
from meetpass.model.timetable import LAST_HOUR, parsed_clock_s

MOST_DAYS = 1000

_NAMES = {
    MEETPASS: "meetpass",
    Variant.COARSE: "  with the coarse model",
    Variant.ADVICE: "  with speed advice",
    Variant.FORESIGHT: "  with foresight",
    FIRST_COME: "first come, first served",
    TIMETABLE: "timetable order",
    HINDSIGHT: "best with hindsight",
}


def simulate(
    area: Annotated[Path, typer.Argument(help="The area's TOML file.")],
    days: Annotated[
        int, typer.Option(min=1, max=MOST_DAYS, help="How many days, each with other delays.")
    ] = 3,
    seed: Annotated[int, typer.Option(help="Which delays happen.")] = 1,
    begin: Annotated[
        str, typer.Option("--from", help="Only the trains that start from this time.")
    ] = "00:00",
    hours: Annotated[float, typer.Option(min=0, max=LAST_HOUR + 1, help="And within so many hours.")] = 96,
    budget: Annotated[float, typer.Option(min=0.01, max=600, help="The seconds for a re-solve.")] = 0.5,
    also: Annotated[
        list[Variant] | None,
        typer.Option(help="Run the daemon once more, with this changed. It may be repeated."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one object in place of the table.")] = False,
) -> None:
    """Run delayed days in Eclipse SUMO, under the daemon and under simple rules."""
    files = read_area(area, os.environ, [f"solver.budget_s={budget}"])
    if (railway := files.area.as_railway) is None:
        raise InputError(f"{area}: a DISPLIB problem has no tracks to simulate; expected a railway")
    if (from_s := parsed_clock_s(begin.strip())) is None:
        raise InputError(f"--from: expected a time such as 07:30, found {quote(begin)}")
    if not (find_spec("libsumo") and find_spec("sumo")):
        raise InputError("meetpass simulate needs Eclipse SUMO; install meetpass with its extra sumo")
    from meetpass.adapters.sumo.network import SumoError
    from meetpass.app.simulation.figures import summary
    from meetpass.app.simulation.study import Study, StudyTerms

    configure_logs(logging.ERROR)
    terms = StudyTerms(days, seed, from_s, from_s + round(3600 * hours), tuple(dict.fromkeys(also or ())))
    with Progress(
        console=(errors := Console(stderr=True)), transient=True, disable=not errors.is_terminal
    ) as bar:
        task = bar.add_task("Simulating", total=days * (1 + len(terms.variants) + len(BASELINES)))
        study = Study(files, railway, terms, lambda: bar.advance(task))
        try:
            results = summary(asyncio.run(study.results()), len(study.services))
        except* SumoError as failures:
            raise InputError(f"{area}: {failures.exceptions[0]}") from None
    report = {"area": files.settings.area.name, "days": days, "seed": seed, "trains": len(study.services)}
    if as_json:
        print(json.dumps(report | {"dispatching": results}))
    else:
        _print(report, results)


def _print(report: dict[str, Any], results: dict[str, Any]) -> None:
    title = Text(f"{report['area']}: {report['trains']} trains, mean of {report['days']} days in SUMO")
    caption = "Minutes at the last stations, and unplanned stops, for each day"
    table = Table("Dispatching", title=title, caption=caption, box=box.SIMPLE_HEAD, padding=0)
    for heading in ("Delay", "Knock-on", "Weighted", "Punctual", "Stops", "Deadlocks"):
        table.add_column(heading, justify="right")
    for name, own in results.items():
        delays = (f"{own[key] / 60:.0f}" for key in ("delay_s", "knock_on_s", "weighted_knock_on_s"))
        table.add_row(
            _NAMES[name],
            *delays,
            f"{own['punctuality']:.0%}",
            f"{own['unplanned_stops']:g}",
            str(own["deadlocks"]),
        )
    Console(highlight=False).print(table)
    ours = results[MEETPASS]
    if errors_s := ours["forecast_error_s"]:
        print(f"15 minutes ahead, plans were {errors_s['mean']:.0f} s off on average, barring new delays.")
    print(f"SUMO's signals refused {ours['refused_routes']} of the daemon's routes.")
    print(f"{ours['plans_set_aside']} plans were set aside, as they went against a route that was set.")
