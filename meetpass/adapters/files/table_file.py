"""Read a table from a file, which may be CSV in any encoding, or a workbook."""

import io
from collections.abc import Collection, Mapping
from pathlib import Path

from meetpass.adapters.files.code_pages import guessed_rows
from meetpass.adapters.files.table import Columns, TableRow, csv_rows
from meetpass.adapters.files.text import EncodingError, as_text, is_zip, read_bytes
from meetpass.adapters.files.workbook import workbook_rows
from meetpass.errors import InputError

LIMIT_MIB = 128
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_table(
    path: Path,
    columns: Columns,
    encoding: str | None,
    vouched: Mapping[str, Collection[str]],
    unvouched: tuple[str, ...] = (),
    setting: str = "area.encoding",
) -> list[TableRow]:
    """Read a file's rows.

    The names that `vouched` knows for some columns show its code page. That must settle `unvouched` too.
    If it does not, the error names the `setting` for the encoding.
    """
    data = read_bytes(path, LIMIT_MIB)
    if is_zip(data):
        return workbook_rows(path, data, columns)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path}: is an .xls workbook, or has a password; save it as plain .xlsx or CSV")
    try:
        return list(csv_rows(str(path), io.StringIO(as_text(path, data, encoding)), columns))
    except EncodingError:
        if encoding:
            raise
    return guessed_rows(
        path,
        data,
        columns,
        known=lambda row: sum(row.cells.get(column, "") in names for column, names in vouched.items()),
        unvouched=unvouched,
        setting=setting,
    )
