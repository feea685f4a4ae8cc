"""How far an open store has come, in a small file beside it.

SQLite takes damage in its write-ahead log for the log's end, and goes on from an older state without a word.
The mark shows that. It is written after each commit and never synced, so it can only be behind.
"""

import os
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_FORMAT = struct.Struct("<3q")


class Level(NamedTuple):
    created_s: int
    number: int  # of the last message
    seq: int


class Watermark:
    def __init__(self, store: Path) -> None:
        self._path = Path(f"{store}-mark")
        self._file: int | None = None

    def read(self) -> Level | None:
        with suppress(OSError, struct.error):
            return Level(*_FORMAT.unpack(self._path.read_bytes()))
        return None

    def write(self, level: Level) -> None:
        with suppress(OSError):
            self._file = (
                os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644) if self._file is None else self._file
            )
            os.pwrite(self._file, _FORMAT.pack(*level), 0)

    def remove(self) -> None:
        """Once the log is folded into the store, or the store is new."""
        if self._file is not None:
            os.close(self._file)
        self._file = None
        with suppress(OSError):
            self._path.unlink()
