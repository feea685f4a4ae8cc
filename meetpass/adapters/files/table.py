"""A CSV file as people really save it: any common separator, a title above the header, empty rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from meetpass.adapters.files.text import EncodingError, read_text
from meetpass.errors import InputError, closest, quote, unknown

LIMIT_MIB = 32

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 20


class Row(NamedTuple):
    path: Path
    line: int
    cells: dict[str, str]  # by column; empty cells are left out

    def mistake(self, column: str, text: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}, column {column}: {text}")


class Table(NamedTuple):
    rows: list[Row]
    guessed_encoding: bool


def read_table(path: Path, required: Collection[str], optional: Collection[str]) -> Table:
    """Read the rows under the header. Other columns are ignored, unless they look like misspelt ones."""
    try:
        text, guessed = read_text(path, LIMIT_MIB), False
    except EncodingError:
        text, guessed = read_text(path, LIMIT_MIB, "cp1252"), True
    separator, header_line, header = _find_header(path, text, required)
    _check_header(f"{path}, line {header_line}", header, required, optional)
    rows = []
    for line, cells in _records(path, text, separator):
        if line <= header_line or not any(cells) or _as_header(cells) == header:
            continue
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        if any(cells[len(header) :]):
            raise InputError(f"{path}, line {line}: has more cells than the header has columns")
        rows.append(
            Row(path, line, {column: cell for column, cell in zip(header, cells, strict=False) if cell})
        )
    return Table(rows, guessed)


def _records(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: is not CSV: {error}") from None


def _as_header(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lstrip("\ufeff").casefold()) for cell in cells]


def _find_header(path: Path, text: str, required: Collection[str]) -> tuple[str, int, list[str]]:
    """The separator, line and columns of the first row that names the most required columns."""
    top = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    candidates = [
        (separator, line, _as_header(cells))
        for separator in _SEPARATORS
        for line, cells in _records(path, top, separator)
        if set(required) & set(_as_header(cells))
    ]
    if not candidates:
        raise InputError(f"{path}: has no header; expected a row with the columns {', '.join(required)}")
    return max(candidates, key=lambda candidate: len(set(required) & set(candidate[2])))


def _check_header(
    place: str, header: list[str], required: Collection[str], optional: Collection[str]
) -> None:
    known = [*required, *optional]
    absent = [column for column in known if column not in header]
    for column in header:
        if column in known and header.count(column) > 1:
            raise InputError(f"{place}: the column {quote(column)} appears twice")
        if column not in known and closest(column, absent, cutoff=0.8):
            raise InputError(f"{place}: {unknown('column', column, absent)}")
    for column in required:
        if column in absent:
            raise InputError(f"{place}: the column {quote(column)} is missing")
