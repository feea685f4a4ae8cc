"""The one place where a user's file becomes text, and where text becomes a file."""

import codecs
import unicodedata
from pathlib import Path

from meetpass.errors import InputError

MEBIBYTE = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class EncodingError(InputError):
    """A file is not in the encoding that was tried."""


def read_text(path: Path, limit_mib: int, encoding: str = "utf-8-sig") -> str:
    """Read a file in the encoding that it marks, or else in `encoding`. Lines end in a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_mib * MEBIBYTE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit_mib * MEBIBYTE:
        raise InputError(f"{path}: is larger than the limit of {limit_mib} MiB")
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: is a workbook or a zip; expected a text file")
    try:
        text = data.decode(_marked_encoding(data) or encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise EncodingError(f"{path}, line {line}: is not UTF-8 text; save the file as UTF-8") from None
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Every format here begins in ASCII, so a zero byte gives away UTF-16 that lacks its mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(b"\0", 0, 2))
