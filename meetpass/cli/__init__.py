"""The `meetpass` command. It exits with 0 for success, 1 for no plan or an invalid one, 2 for bad input."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from meetpass.cli.bridge import bridge
from meetpass.cli.check import check
from meetpass.cli.daemon import demo, init, run
from meetpass.cli.importing import formats
from meetpass.cli.learn import learn
from meetpass.cli.plan import planners
from meetpass.cli.plot import plot
from meetpass.cli.replay import day_report, replay
from meetpass.cli.simulate import simulate
from meetpass.cli.solve import solve
from meetpass.cli.store import store_commands
from meetpass.errors import InputError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (demo, init, run, bridge, replay, learn, simulate, plot, solve, check):
    app.command()(command)
app.command("report")(day_report)
app.add_typer(formats, name="import")
app.add_typer(planners, name="plan")
app.add_typer(store_commands, name="store")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"meetpass {version('meetpass')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Real-time train rescheduling."""


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name need not fit the locale
    try:
        app(prog_name="meetpass")
    except InputError as error:
        print(f"meetpass: {error}", file=sys.stderr)
        sys.exit(2)
