"""Read a table in an Excel workbook. Each cell becomes the text that a CSV file would have for it."""

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import repeat
from pathlib import Path
from typing import Any

from meetpass.adapters.files.table import Columns, Record, TableRow, header_fit, rows_of
from meetpass.adapters.files.text import MEBIBYTE
from meetpass.errors import InputError, quote
from meetpass.model.timetable import LAST_HOUR, clock_text

UNPACKED_LIMIT_MIB = 256
AS_A_NUMBER = " as a number"
"""Follows a small fraction, so that no reader takes it for a time."""

_MOST_ROWS, _MOST_COLUMNS = 2**20, 200
_DAY_ZERO = datetime(1899, 12, 31)  # noqa: DTZ001 (a time past 24:00 that is not formatted as a duration)
_LONGEST = timedelta(hours=LAST_HOUR + 1)


def workbook_rows(path: Path, data: bytes, columns: Columns) -> list[TableRow]:
    """Return the rows of the one visible sheet that has the columns."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > UNPACKED_LIMIT_MIB * MEBIBYTE:
                raise InputError(f"{path}: unpacks to more than the limit of {UNPACKED_LIMIT_MIB} MiB")
        with warnings.catch_warnings(action="ignore"):  # they are about styles and other parts that we skip
            return _rows(path, data, columns)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: is not a workbook that can be read ({error}); save it as .xlsx") from None


def _rows(path: Path, data: bytes, columns: Columns) -> list[TableRow]:
    from openpyxl import load_workbook

    values, typed = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=is_on) for is_on in (True, False)
    )
    sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    fits = [header_fit(_records(str(path), sheet, None), columns) for sheet in sheets]
    sheet, *others = (sheet for sheet, fit in zip(sheets, fits, strict=True) if fit == max(fits))
    if others and max(fits) == len(columns.required):
        names = f"{quote(sheet.title)} and {quote(others[0].title)}"
        raise InputError(f"{path}: the sheets {names} both have the columns; keep one, or hide the other")
    source = f"{path}, sheet {quote(sheet.title)}"
    return list(rows_of(source, _records(source, sheet, typed[sheet.title]), columns))


def _records(source: str, sheet: Any, as_typed: Any) -> Iterator[Record]:  # noqa: ANN401
    """`as_typed` is the same sheet with its formulas, to tell one without a value from an empty cell."""
    typed_rows = _cells(as_typed) if as_typed else repeat(())
    for line, (row, typed) in enumerate(zip(_cells(sheet), typed_rows, strict=False), 1):
        if line > _MOST_ROWS:
            raise InputError(f"{source}: has more than the limit of {_MOST_ROWS} rows")
        for cell, formula in zip(row, typed, strict=False):
            if formula.data_type == "f" and cell.value is None and cell.data_type != "str":
                advice = "open and save the workbook in a spreadsheet program"
                raise InputError(f"{source}: the formula in {formula.coordinate} has no value; {advice}")
        yield line, [_text(cell.value, cell.number_format) for cell in row[:_MOST_COLUMNS]]


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:  # noqa: ANN401
    sheet.reset_dimensions()  # some programs declare a smaller sheet than they write
    yield from sheet.iter_rows()


def _text(value: object, number_format: str | None) -> str:
    if isinstance(value, datetime) and timedelta() <= value - _DAY_ZERO < _LONGEST:
        value = value - _DAY_ZERO
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value) - _DAY_ZERO
    if isinstance(value, timedelta) and value >= timedelta():
        return clock_text(round(value.total_seconds()))
    if isinstance(value, int | float) and number_format in ("0.00", "00.00"):
        return f"{value:.2f}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float) and timedelta(min(abs(value), 100)) < _LONGEST:
        return f"{value}{AS_A_NUMBER}"  # 0.25 may be 06:00 or 00:25
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()
