"""The one place where a user's file becomes text, and where text becomes a file."""

import codecs
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from meetpass.errors import InputError

MEBIBYTE = 2**20

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZIP_MARK = b"PK\x03\x04"


class EncodingError(InputError):
    """Raised when a file is not in the encoding that was tried."""


def read_bytes(path: Path, limit_mib: int) -> bytes:
    """Read a file of at most `limit_mib`, or raise `InputError`."""
    try:
        with path.open("rb") as file:
            is_small = os.fstat(file.fileno()).st_size <= limit_mib * MEBIBYTE
            data = file.read(limit_mib * MEBIBYTE + 1) if is_small else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not is_small or len(data) > limit_mib * MEBIBYTE:
        raise InputError(f"{path}: is larger than the limit of {limit_mib} MiB")
    return data


def is_zip(data: bytes) -> bool:
    """Say whether the data begins as a zip archive does."""
    return data.startswith(_ZIP_MARK)


def read_text(path: Path, limit_mib: int, encoding: str | None = None) -> str:
    """Read and decode a text file of at most `limit_mib`, or raise `InputError`."""
    return as_text(path, read_bytes(path, limit_mib), encoding)


def as_text(path: Path, data: bytes, encoding: str | None = None) -> str:
    """Decode by the file's own mark, or as UTF-8, or failing that as `encoding`. Lines end in a line feed."""
    if is_zip(data):
        raise InputError(f"{path}: is a workbook or a zip; expected a text file")
    for name in encodings(data, encoding):
        try:
            text = data.decode(name)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
        else:
            text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
            return unicodedata.normalize("NFC", text)
    raise EncodingError(f"{path}, line {line}: is not {name.upper()} text; save the file as UTF-8")


def encodings(start: bytes, fallback: str | None) -> list[str]:
    """Return the encodings to try, in order, on a file that begins with these bytes."""
    marked = _marked_encoding(start)
    return [marked] if marked else ["utf-8", fallback] if fallback else ["utf-8"]


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file, or raise `InputError`."""
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def new_file(path: Path) -> Iterator[TextIO]:
    """Open a file that must not exist yet. It is removed again if the block fails with nothing written."""
    try:
        with path.open("x", encoding="utf-8") as file:
            try:
                yield file
            except InputError:
                if not file.tell():
                    path.unlink()
                raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Every format here begins in ASCII, so a zero byte gives away UTF-16 that lacks its mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(b"\0", 0, 2))
