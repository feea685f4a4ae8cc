"""What every `meetpass plan` command does: keep a budget, show progress, print, and save."""

import atexit
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, NamedTuple

import typer
from rich import box
from rich.console import Console
from rich.table import Column
from rich.table import Table as RichTable
from rich.text import Text

from meetpass.adapters.files.folder import check_free, write_new
from meetpass.adapters.plans.report import Report, Table
from meetpass.errors import InputError
from meetpass.planning.budget import Budget, Progress
from meetpass.planning.result import FaultError
from meetpass.planning.workers import is_any_running

MOST_BUDGET_S = 86_400

CaseArgument = Annotated[Path, typer.Argument(help="The case, in JSON.")]
BudgetOption = Annotated[float, typer.Option("--budget", help="The most seconds to spend.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
OutOption = Annotated[Path | None, typer.Option("--out", help="A folder for the plan's files and pictures.")]
SeedOption = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, help="The search's seed.")]

_LOADING = "Loading the planner. The first start compiles it, which takes up to half a minute."
_LINE_EVERY_S = 5.0
_PLAN = "plan.json"


class Options(NamedTuple):
    """The options that all planners' commands have."""

    budget_s: float
    as_json: bool
    out: Path | None


def run_planner(
    options: Options, files: Sequence[str], load: Callable[[], None] | None, plan: Callable[[Budget], Report]
) -> None:
    """Run a planner, and print and save its report. `files` names all that the report may want to write."""
    if not 0 < options.budget_s <= MOST_BUDGET_S:
        raise InputError(
            f"--budget: expected more than 0 and at most {MOST_BUDGET_S} s, found {options.budget_s}"
        )
    if options.out:
        _check_folder(options.out, (_PLAN, *files))
    try:
        with _progress(options.budget_s, _LOADING if load else "Planning") as show:
            if load:
                load()
            with _ended_by_interrupt(budget := Budget(options.budget_s, show)):
                report = plan(budget)
    except FaultError as fault:
        print(f"meetpass: the plan failed its check, which is a bug: {fault}", file=sys.stderr)
        raise typer.Exit(1) from None
    if options.as_json:
        print(report.json_text)
    else:
        _print(report)
    if options.out:
        write_new(options.out, texts := {_PLAN: report.json_text + "\n", **report.files()})
        print(f"Wrote {', '.join(texts)} in {options.out}", file=sys.stderr)
    if is_any_running():
        atexit.register(_leave_at_once, int(report.result.objective is None))
    if report.result.objective is None:
        raise typer.Exit(1)


def _leave_at_once(status: int) -> None:
    """A solver that is still running could crash while Python shuts down around it."""
    if is_any_running():
        sys.stdout.flush()
        os._exit(status)


def _check_folder(folder: Path, names: Sequence[str]) -> None:
    """Refuse before the budget is spent, not after."""
    check_free(folder, names)
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{folder}: cannot be written; expected a folder that is writable, or can be made")


@contextmanager
def _progress(budget_s: float, first: str) -> Iterator[Progress]:
    """On standard error: in place on a terminal, and else a line now and then."""
    console, shown = Console(stderr=True), time.monotonic()

    def words(objective: float | None, bound: float | None) -> str:
        best, limit = ("none yet" if n is None or math.isinf(n) else f"{n:.10g}" for n in (objective, bound))
        return f"Planning for up to {budget_s:g} s: best {best}, bound {limit}"

    def write(objective: float | None, bound: float | None) -> None:
        nonlocal shown
        if time.monotonic() > shown + _LINE_EVERY_S:
            shown = time.monotonic()
            print(words(objective, bound), file=sys.stderr, flush=True)

    if console.is_terminal:
        with console.status(first) as status:
            yield lambda objective, bound: status.update(words(objective, bound))
    else:
        yield write


@contextmanager
def _ended_by_interrupt(budget: Budget) -> Iterator[None]:
    usual = signal.signal(signal.SIGINT, lambda *_: budget.stop())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _print(report: Report) -> None:
    console = Console(width=None if sys.stdout.isatty() else 160, highlight=False)
    for table in report.tables:
        if table.rows:
            console.print(_rich(table))
    print(*report.remarks, report.summary, sep="\n")


def _rich(table: Table) -> RichTable:
    """Names are text, and never markup."""
    is_number = [
        all(isinstance(row[n], int | float) for row in table.rows) for n in range(len(table.columns))
    ]
    columns = (
        Column(Text(name), justify="right" if right else "left", overflow="fold")
        for name, right in zip(table.columns, is_number, strict=True)
    )
    shown = RichTable(*columns, title=Text(table.title), title_justify="left", box=box.SIMPLE_HEAD)
    for row in table.rows:
        shown.add_row(*(Text(str(cell)) for cell in row))
    return shown
