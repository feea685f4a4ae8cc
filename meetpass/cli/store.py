"""The command `meetpass store copy`."""

from typing import Annotated

import typer

from meetpass.adapters.store import location_of
from meetpass.adapters.store.copying import copy_store

store_commands = typer.Typer(no_args_is_help=True, help="Work on a daemon's store.", rich_markup_mode=None)


@store_commands.command()
def copy(
    source: Annotated[str, typer.Argument(metavar="FROM", help="A store's file, or a postgresql:// URL.")],
    target: Annotated[str, typer.Argument(metavar="TO", help="A new file, or a postgresql:// URL.")],
    area: Annotated[
        str | None, typer.Option(help="Whose store to copy, if the database has several.")
    ] = None,
) -> None:
    """Copy a store, as a backup or to move it between SQLite and PostgreSQL."""
    name, messages, seq = copy_store(location_of(source, area), to := location_of(target))
    print(f"Copied the store of {name} to {to}: {messages} messages, and the plan with seq {seq}")
