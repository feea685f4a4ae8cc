"""The command `meetpass learn`."""

import os
import shutil
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.learnt import learnt_text, read_rows
from meetpass.adapters.files.recording import read_recording
from meetpass.adapters.files.secrets import store_of
from meetpass.adapters.files.text import write_text
from meetpass.adapters.store import location_of
from meetpass.errors import InputError
from meetpass.model.railway import Railway


def learn(
    area: Annotated[Path, typer.Argument(help="The area's TOML file.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table to write, as CSV.")],
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]...", help="Stores, or files of messages. By default the area's store."
        ),
    ] = None,
) -> None:
    """Learn running times, dwells, turn times and headways from recorded messages."""
    from meetpass.daemon import learning

    files = read_area(area, os.environ, uses_learnt=False)
    if not (railway := files.area.as_railway):
        raise InputError(f"{area}: is a DISPLIB problem, which has no running times to learn")
    is_replaced, record = _is_learnt_already(out, railway.railway), learning.Record(railway)
    with Console(stderr=True).status("Learning"):
        name = files.settings.area.name
        for source in [location_of(each, name) for each in sources or ()] or [store_of(files)]:
            record.add(read_recording(source, name))
        learnt, left_out, forecasts = learning.learn(record)
    if rejected := record.messages["rejected"]:
        print(
            f"warning: {rejected} messages were rejected. The first: {record.rejections[0]}", file=sys.stderr
        )
    runs = [key for key, run in record.runs.items() if run.points.times_s]
    if not learnt.times:
        raise InputError(f"the record is too short to learn from: it has reports of {len(runs)} runs")
    if is_replaced:
        try:
            shutil.copyfile(out, previous := out.with_name(f"{out.name}.previous"))
        except OSError as error:
            raise InputError(f"{out}: its earlier version cannot be kept: {error.strerror}") from None
        print(f"The earlier file is kept as {previous}")
    write_text(out, learnt_text(learnt, forecasts, railway.railway))
    kinds = ", ".join(
        f"{count} {kind}" for kind, count in Counter(e.subject.kind for e in learnt.times).items()
    )
    print(f"Wrote {out} from {len(runs)} runs on {len({key.day for key in runs})} days. Its rows: {kinds}")
    print(f"{left_out} times were left out, as another train or a disturbance may explain them")
    if not files.settings.area.learnt:
        print("Next: name the file as learnt under [area], and have the daemon reload")


def _is_learnt_already(out: Path, railway: Railway) -> bool:
    """Raise `InputError` unless the file can be written, and would replace nothing but learnt times."""
    if not out.parent.is_dir() or out.is_dir():
        raise InputError(f"{out}: cannot be written: expected a file in a folder that exists")
    if out.suffix.lower() == ".xlsx":
        raise InputError(f"{out}: the table is written as CSV; a spreadsheet can then save it as .xlsx")
    if not (out.is_file() and out.stat().st_size):
        return False
    try:
        read_rows(out, railway)
    except InputError:
        raise InputError(f"{out}: exists, and holds no learnt times; give another name") from None
    return True
