"""Find the feeds in a zip or a folder. They may lie in folders of their own, or in further zips."""

import shutil
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePath
from typing import IO

from meetpass.adapters.files.text import MEBIBYTE
from meetpass.adapters.gtfs.archive import KEY_TABLE, READ_ERRORS, Archive
from meetpass.errors import InputError

ZIP_LIMIT_MIB = 512
MOST_FEEDS = 50


@contextmanager
def open_feeds(path: Path, encoding: str | None = None) -> Iterator[list[Archive]]:
    """Open the feeds in a zip or a folder, for as long as the block runs. There is at least one."""
    with ExitStack() as stack:
        try:
            packed = None if path.is_dir() else _opened(path, path, path.stat().st_size, stack)
            sizes = _sizes(path, packed)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        archives = _archives(path, packed, sizes, encoding)
        zips = (
            {} if archives else {n: size for n, size in sorted(sizes.items()) if n.lower().endswith(".zip")}
        )
        if max(len(archives), len(zips)) > MOST_FEEDS:
            raise InputError(f"{path}: has more than the limit of {MOST_FEEDS} feeds")
        for name in zips:
            inner = _opened(path / name, _unpacked(path, packed, name, zips, stack), zips[name], stack)
            archives += _archives(path / name, inner, _sizes(path, inner), encoding)
        if not archives:
            raise InputError(f"{path}: has no {KEY_TABLE}; expected a GTFS feed")
        yield archives


def _opened(path: Path, file: Path | IO[bytes], size: int, stack: ExitStack) -> zipfile.ZipFile:
    if size > ZIP_LIMIT_MIB * MEBIBYTE:
        raise InputError(f"{path}: is larger than the limit of {ZIP_LIMIT_MIB} MiB")
    try:
        return stack.enter_context(zipfile.ZipFile(file))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise InputError(f"{path}: is not a whole zip file; expected a GTFS zip or its folder") from None


def _sizes(path: Path, packed: zipfile.ZipFile | None) -> dict[str, int]:
    """The files by name, without the copies of their attributes that macOS adds."""
    if packed:
        sizes = {member.filename: member.file_size for member in packed.infolist()}
    else:
        files = (file for depth in ("*", "*/*") for file in path.glob(depth) if file.is_file())
        sizes = {str(file.relative_to(path)): file.stat().st_size for file in files}
    return {name: size for name, size in sizes.items() if not PurePath(name).name.startswith("._")}


def _archives(
    path: Path, packed: zipfile.ZipFile | None, sizes: dict[str, int], encoding: str | None
) -> list[Archive]:
    """The feed at the top, or else that of each folder."""
    files: dict[PurePath, dict[str, int]] = defaultdict(dict)
    for name, size in sizes.items():
        files[PurePath(name).parent][name] = size
    folders = sorted({PurePath(name).parent for name in sizes if PurePath(name).name.lower() == KEY_TABLE})
    folders = [PurePath()] if PurePath() in folders else folders
    return [Archive(path, packed, files[folder], encoding) for folder in folders]


def _unpacked(
    path: Path, packed: zipfile.ZipFile | None, name: str, zips: dict[str, int], stack: ExitStack
) -> Path | IO[bytes]:
    """A zip within a zip goes to a temporary file, as reading it needs to jump back and forth."""
    if not packed:
        return path / name
    if sum(zips.values()) > ZIP_LIMIT_MIB * MEBIBYTE:
        raise InputError(f"{path}: the zips in it are larger than the limit of {ZIP_LIMIT_MIB} MiB")
    try:
        file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 - the stack closes it
        with packed.open(name) as member:
            shutil.copyfileobj(member, file)
    except READ_ERRORS as error:
        raise InputError(f"{path / name}: cannot be read: {error}") from None
    return file
