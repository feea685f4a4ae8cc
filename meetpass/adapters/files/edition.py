"""An edition: the bytes of an area's files, with a digest as their id. A store keeps each as a zip."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from meetpass.adapters.files.displib import LIMIT_MIB
from meetpass.adapters.files.text import read_bytes
from meetpass.config.settings import AreaSettings
from meetpass.daemon.ports import Edition
from meetpass.errors import InputError

_UNTAGGED = ("railway", "timetable", "problem")
"""Users' snapshots are filed under ids that are made of these files' digests alone."""

FILE_KEYS = (*_UNTAGGED, "connections", "learnt")
"""The keys of `[area]` that name files."""

Contents = Mapping[str, bytes]
"""The bytes of each file by its key, and the name of their `encoding` if that is set."""


def paths_of(named: AreaSettings, folder: Path) -> dict[str, Path]:
    """Return the files that the settings name, by their keys."""
    return {key: folder / path for key in FILE_KEYS if (path := getattr(named, key))}


def contents_of(named: AreaSettings, folder: Path) -> Contents:
    """Read the files. One that cannot be read counts as empty, and is left to its reader to refuse."""
    contents = dict.fromkeys(paths := paths_of(named, folder), b"")
    for key, path in paths.items():
        with suppress(InputError):
            contents[key] = read_bytes(path, LIMIT_MIB)
    return contents | ({"encoding": named.encoding.encode()} if named.encoding else {})


def edition_id(contents: Contents) -> str:
    """Return the id of the edition with these contents."""
    digest = hashlib.blake2b(digest_size=16)
    for key, data in contents.items():
        digest.update(hashlib.blake2b(data).digest() + (b"" if key in _UNTAGGED else key.encode()))
    return digest.hexdigest()


def packed(named: AreaSettings, folder: Path, expected_id: str) -> Edition:
    """Return the files as an edition, or raise `InputError` if they are no longer those of the id."""
    if edition_id(contents := contents_of(named, folder)) != expected_id:
        raise InputError(f"{folder}: the area's files changed while they were read; try again")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for key, data in contents.items():
            archive.writestr(key, data)
    return Edition(expected_id, buffer.getvalue())


def unpacked(edition: Edition) -> Contents:
    """Return an edition's contents, or raise `InputError` if they have been altered."""
    with suppress(zipfile.BadZipFile, zlib.error), zipfile.ZipFile(io.BytesIO(edition.files)) as archive:
        contents = {key: archive.read(key) for key in (*FILE_KEYS, "encoding") if key in archive.namelist()}
        if edition_id(contents) == edition.id:
            return contents
    raise InputError("they are not as they were written")


def unpack(edition: Edition, folder: Path) -> AreaSettings:
    """Write an edition's files to a folder, and return the settings that name them."""
    contents = dict(unpacked(edition))
    encoding = contents.pop("encoding", b"").decode() or None
    for key, data in contents.items():
        (folder / key).write_bytes(data)
    return AreaSettings.model_validate(
        {"name": "stored", "encoding": encoding} | {key: key for key in contents}
    )


def differing(one: Contents, other: Contents) -> list[str]:
    """Return the keys under which two editions differ."""
    return [key for key in (*FILE_KEYS, "encoding") if one.get(key) != other.get(key)]
