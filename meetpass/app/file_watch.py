"""Notices when the area's files on disk are not those in force."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import structlog
from prometheus_client import Gauge

from meetpass.adapters.files.area import AreaSource, read_settings
from meetpass.adapters.files.edition import FILE_KEYS, contents_of, differing, paths_of, unpacked
from meetpass.adapters.processes.child import in_daemon_thread
from meetpass.config.settings import AreaSettings, Settings
from meetpass.daemon.ports import Edition
from meetpass.errors import InputError

INTERVAL_S = 2.0

_RELOADED = {
    *(f"area.{key}" for key in (*FILE_KEYS, "encoding")),
    *(f"planning.{key}" for key in ("yard", "fleet", "rosters")),
}

log = structlog.get_logger()


def needs_restart(started: Settings, edited: Settings) -> list[str]:
    """Return the settings that have been edited and that a reload does not read. The bridge has its own."""
    keys = (
        f"{name}.{key}"
        for name, table in started
        for key, value in table
        if name != "bridge" and getattr(getattr(edited, name), key) != value
    )
    return [key for key in keys if key not in _RELOADED]


class FileWatch:
    """Compares the files with those in force, and reads them only when they have been written."""

    def __init__(self, source: AreaSource, started: Settings, in_force: Callable[[], Edition]) -> None:
        self._source, self._started, self._in_force = source, started, in_force
        self._compared = lru_cache(1)(self._compare)

    async def run(self, gauge: Gauge) -> None:
        """Keep the metric and the log current, until cancelled."""
        known: list[str] = []
        while True:
            await asyncio.sleep(INTERVAL_S)
            if (names := await in_daemon_thread(self._differing)) != known:
                if known := names:
                    log.warning("the files on disk differ from those in force", files=names)
                else:
                    log.info("the files on disk are those in force")
                gauge.set(bool(names))

    def _differing(self) -> list[str]:
        path = self._source.path
        try:
            settings = read_settings(*self._source)
        except InputError:
            return [path.name]
        paths = paths_of(settings.area, path.parent)
        keys = self._compared(settings.area, self._in_force(), tuple(map(_stamp, paths.values())))
        names = {paths.get(key, path).name for key in keys}
        return sorted(names | {path.name} if needs_restart(self._started, settings) else names)

    def _compare(self, named: AreaSettings, edition: Edition, _stamps: object) -> list[str]:
        return differing(contents_of(named, self._source.path.parent), unpacked(edition))


def _stamp(path: Path) -> object:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_ctime_ns
    return None
