"""The invented railways that ship with meetpass. Each is a folder with an area's three files."""

from enum import StrEnum
from pathlib import Path

EXAMPLE_FILES = ("area.toml", "railway.toml", "timetable.csv")


class Example(StrEnum):
    """The examples' names."""

    VALLEY = "valley"
    MAIN_LINE = "main-line"
    JUNCTION = "junction"

    @property
    def folder(self) -> Path:
        """Return where the example's files are."""
        return Path(__file__).parent / self.value
