"""Write a new area's folder. Nothing that is there already is ever overwritten."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from meetpass.errors import InputError


def check_free(folder: Path, names: Iterable[str]) -> None:
    """Raise `InputError` if the folder has a file with one of these names."""
    for name in names:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name}: exists already, so nothing was written")


def write_new(folder: Path, texts: Mapping[str, str]) -> None:
    """Write all the files, or none."""
    check_free(folder, texts)
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                written.append(folder / name)
                file.write(text)
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
