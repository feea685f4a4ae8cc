"""Guess the Windows code page of a table that is not UTF-8.

Nothing marks it, so the names in it must vouch.
"""

import io
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from meetpass.adapters.files.table import Columns, TableRow, csv_rows
from meetpass.adapters.files.text import EncodingError, as_text

_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]


def guessed_rows(
    path: Path,
    data: bytes,
    columns: Columns,
    known: Callable[[TableRow], int],
    unvouched: Collection[str],
    setting: str,
) -> list[TableRow]:
    """Read the rows by the page with the most `known` names.

    Pages that tie must agree on what is `unvouched`.
    """
    best: list[TableRow] = []
    most, doubt = -1, None
    for text in dict.fromkeys(_texts(path, data)):
        rows = list(csv_rows(str(path), io.StringIO(text), columns))
        if (count := sum(map(known, rows))) > most:
            best, most, doubt = rows, count, None
        elif count == most:
            pairs = zip(best, rows, strict=False)
            differing = ((a, c) for a, b in pairs for c in unvouched if a.cells.get(c) != b.cells.get(c))
            doubt = doubt or next(differing, None)
    if most < 0:
        raise EncodingError(f"{path}: is text in no encoding that is known; save the file as UTF-8")
    if doubt:
        advice = f"save it as UTF-8, or set {setting}"
        raise doubt[0].mistake(doubt[1], f"the file is not UTF-8, so this name may be misread; {advice}")
    return best


def _texts(path: Path, data: bytes) -> list[str]:
    texts = []
    for page in _PAGES:
        with suppress(EncodingError):
            texts.append(as_text(path, data, page))
    return texts
