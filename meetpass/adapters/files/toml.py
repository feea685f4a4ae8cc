"""Read a TOML file as a validated model. A mistake is reported with its line."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from meetpass.adapters.files.text import read_text
from meetpass.errors import InputError, PlacedError, key_path, with_suggestion

LIMIT_MIB = 8

_Model = TypeVar("_Model", bound=BaseModel)
_Place = tuple[int | str, ...]

_HEADER = re.compile(r"\s*(\[\[?)([^\[\]=,]+)\]\]?\s*(#.*)?$")
_KEY = re.compile(r"\s*([\w.\"' -]+?)\s*=")


class TomlFile:
    """A parsed TOML file that can tell on which line a key stands."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._path, self._text = path, read_text(path, LIMIT_MIB, encoding)
        self.sources: dict[_Place, str] = {}
        """Where a value in `data` came from, if not from the file."""
        try:
            self.data: dict[str, Any] = tomllib.loads(self._text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: is not TOML: {error}") from None

    def as_model(self, model: type[_Model]) -> _Model:
        """Validate the file's data, or raise `InputError` with the line of the mistake."""
        try:
            return model.model_validate(self.data)
        except ValidationError as error:
            raise self._mistake(*with_suggestion(error, model)) from None
        except PlacedError as error:
            raise self._mistake(error.place, error.text) from None

    def _mistake(self, place: _Place, text: str) -> InputError:
        if source := self.sources.get(place):
            return InputError(f"{source}: {text}")
        lines = self._lines()
        line = next(
            (lines[place[:depth]] for depth in range(len(place), 0, -1) if place[:depth] in lines), None
        )
        return InputError(f"{self._path}{f', line {line}' if line else ''}: {key_path(place)}: {text}")

    def _lines(self) -> dict[_Place, int]:
        """The line of each table and key, which tomllib does not tell."""
        lines: dict[_Place, int] = {}
        entries: Counter[_Place] = Counter()
        table: _Place = ()
        for number, line in enumerate(self._text.split("\n"), 1):
            if header := _HEADER.match(line):
                table = _keys(header[2])
                lines.setdefault(table, number)
                if header[1] == "[[":
                    entries[table] += 1
                    table = (*table, entries[table] - 1)
                    lines[table] = number
            elif key := _KEY.match(line):
                lines.setdefault(table + _keys(key[1]), number)
        return lines


def toml_value(value: str | bool | list[str]) -> str:
    """Write a value as TOML. JSON's strings, truths and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False)


def _keys(dotted: str) -> _Place:
    return tuple(key.strip(" \"'") for key in dotted.split("."))
