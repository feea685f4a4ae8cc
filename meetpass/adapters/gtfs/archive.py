"""The tables of a GTFS feed, in a zip or a folder. They are streamed, as most rows may be about buses."""

import codecs
import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Protocol

from meetpass.adapters.files.table import Columns, TableRow, csv_rows
from meetpass.adapters.files.text import MEBIBYTE, encodings
from meetpass.errors import InputError

TABLE_LIMIT_MIB = 2048
LONGEST_LINE = 2**16
KEY_TABLE = "stop_times.txt"
READ_ERRORS = (OSError, EOFError, RuntimeError, UnicodeError, zipfile.BadZipFile, zlib.error)


class Tables(Protocol):
    """The tables of one feed, or of several that are read as one."""

    path: Path

    def has(self, table: str) -> bool:
        """Say whether there is such a table."""

    def rows(self, table: str, *required: str, may_lack: bool = False) -> Iterator[TableRow]:
        """Yield a table's rows, which must have the `required` columns."""


class Archive:
    """The tables of one GTFS feed. `sizes` has its files, by their names in the zip or the folder."""

    def __init__(
        self, path: Path, packed: zipfile.ZipFile | None, sizes: Mapping[str, int], encoding: str | None
    ) -> None:
        self.path, self._zip, self._encoding = path, packed, encoding
        self._members = {PurePath(name).name.lower(): (name, size) for name, size in sizes.items()}
        self._check_size(KEY_TABLE)

    def has(self, table: str) -> bool:
        """Say whether the feed has a table."""
        return table in self._members

    def rows(self, table: str, *required: str, may_lack: bool = False) -> Iterator[TableRow]:
        """Yield a table's rows. A table that the feed may lack can also be an empty file."""
        if may_lack and (not self.has(table) or self._is_blank(table)):
            return
        if not self.has(table):
            raise InputError(f"{self.path}: has no {table}, which a GTFS feed needs")
        self._check_size(table)
        source = f"{self.path}/{self._members[table][0]}"
        yield from csv_rows(source, self._lines(source, table), Columns(required))

    def _check_size(self, table: str) -> None:
        if self._members[table][1] > TABLE_LIMIT_MIB * MEBIBYTE:
            raise InputError(f"{self.path}: {table} is larger than the limit of {TABLE_LIMIT_MIB} MiB")

    def _is_blank(self, table: str) -> bool:
        with self._open(table) as file:
            return not file.read(100).strip(b"\0\r\n \xef\xbb\xbf\xfe\xff")

    def _lines(self, source: str, table: str) -> Iterator[str]:
        with self._open(table) as file:
            first, *fallback = encodings(file.read(4), self._encoding)
        encoding = fallback[0] if fallback and not self._decodes(table, first) else first
        with self._open(table) as file:
            text = io.TextIOWrapper(file, encoding, errors="surrogateescape")
            for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE), ""), 1):
                if len(line) == LONGEST_LINE:
                    raise InputError(f"{source}, line {number}: is longer than {LONGEST_LINE} characters")
                if not line.isascii() and any("\udc80" <= letter <= "\udcff" for letter in line):
                    advice = "name its code page, as in --encoding cp1252"
                    raise InputError(f"{source}, line {number}: is not {encoding.upper()} text; {advice}")
                yield line.lstrip("\ufeff").removesuffix("\x1a")

    def _decodes(self, table: str, encoding: str) -> bool:
        with self._open(table) as file:
            try:
                for _ in codecs.iterdecode(iter(partial(file.read, MEBIBYTE), b""), encoding):
                    pass
            except UnicodeDecodeError:
                return False
        return True

    @contextmanager
    def _open(self, table: str) -> Iterator[IO[bytes]]:
        """zipfile stops at the size that a member declares, so the limits hold for one that lies."""
        name = self._members[table][0]
        try:
            with self._zip.open(name) if self._zip else (self.path / name).open("rb") as file:
                yield file
        except READ_ERRORS as error:
            raise InputError(f"{self.path}/{name}: cannot be read: {error}") from None
