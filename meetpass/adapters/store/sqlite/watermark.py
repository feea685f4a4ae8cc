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


class StoreLevel(NamedTuple):
    """When a store was made, its last entry's number, and its last plan's `seq`."""

    created_s: int
    number: int  # of the last message
    seq: int


class Watermark:
    """The file beside a store that holds its level."""

    def __init__(self, store: Path) -> None:
        self._path = Path(f"{store}-mark")
        self._file: int | None = None

    def read(self) -> StoreLevel | None:
        """Return the level in the file, or None if there is none."""
        with suppress(OSError, struct.error):
            return StoreLevel(*_FORMAT.unpack(self._path.read_bytes()))
        return None

    def write(self, level: StoreLevel) -> None:
        """Put a level in the file. A failure is ignored."""
        with suppress(OSError):
            self._file = (
                os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644) if self._file is None else self._file
            )
            os.pwrite(self._file, _FORMAT.pack(*level), 0)

    def remove(self) -> None:
        """Delete the file, once the log is folded into the store or the store is new."""
        if self._file is not None:
            os.close(self._file)
        self._file = None
        with suppress(OSError):
            self._path.unlink()
