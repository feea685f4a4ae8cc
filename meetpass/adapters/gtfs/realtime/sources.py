"""Where snapshots come from: a URL or a file. A URL may hold a key, so only its host is ever told."""

import asyncio
import gzip
import io
import re
import time
import zlib
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

import aiohttp
from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as gtfs

from meetpass.adapters.files.text import MEBIBYTE, read_bytes
from meetpass.adapters.gtfs.realtime.matching import Proto
from meetpass.config.settings import BridgeSettings
from meetpass.daemon.messages.fields import LAST_TIME_S
from meetpass.errors import InputError

LIMIT_MIB = 32
NO_ENTITIES = "it has no entities"

Result = Literal["ok", "unchanged", "empty", "stale", "http_error", "timeout", "unreachable", "invalid"]

_FIRST_TIME_S = 366 * 86_400
_MOST_AHEAD_S = 600
_GZIP = b"\x1f\x8b"


class PollError(Exception):
    """Raised when a poll gives nothing to use. `result` is for metrics, and the text for people."""

    def __init__(self, result: Result, text: str) -> None:
        super().__init__(text)
        self.result = result


class FeedSnapshot(NamedTuple):
    """A feed's content at one time."""

    feed: Proto
    time_s: int


class Source:
    """A URL or a file that is polled for snapshots."""

    def __init__(self, where: str | Path, settings: BridgeSettings, *, is_live: bool) -> None:
        """A live source is stale when it is behind the wall clock, and any other when it stands still."""
        self._where, self._settings, self._is_live = where, settings, is_live
        self.name = str(where) if isinstance(where, Path) else _without_secrets(where)
        self._last = b""
        self._time_s = 0
        self._changed = time.monotonic()

    @property
    def age_s(self) -> float:
        """Return the age of the latest snapshot, or the time since the start if there is none."""
        is_dated = self._is_live and self._time_s
        return max(0.0, time.time() - self._time_s) if is_dated else time.monotonic() - self._changed

    async def poll(self, session: aiohttp.ClientSession) -> FeedSnapshot | None:
        """Return the new snapshot, or None if nothing has changed. Raise `PollError` if the poll fails."""
        data = _unpacked(await self._read(session))
        feed = _parsed(data)
        if is_new := data != self._last:
            time_s = feed.header.timestamp or int(time.time())
            if not _FIRST_TIME_S < time_s < (time.time() + _MOST_AHEAD_S if self._is_live else LAST_TIME_S):
                raise PollError(
                    "invalid", f"its timestamp, {time_s}, is not a recent time in seconds since 1970"
                )
            if time_s < self._time_s:
                raise PollError("stale", f"it is {self._time_s - time_s} s older than the snapshot before it")
            self._last, self._time_s, self._changed = data, time_s, time.monotonic()
        if self.age_s > self._settings.stale_s:
            raise PollError(
                "stale", f"it is {self.age_s:.0f} s old, and bridge.stale_s is {self._settings.stale_s}"
            )
        if not (feed.entity or is_new):
            raise PollError("empty", NO_ENTITIES)
        return FeedSnapshot(feed, self._time_s) if is_new else None

    async def _read(self, session: aiohttp.ClientSession) -> bytes:
        try:
            async with asyncio.timeout(self._settings.timeout_s):
                if isinstance(self._where, Path):
                    return await asyncio.to_thread(read_bytes, self._where, LIMIT_MIB)
                return await self._download(session, self._where)
        except TimeoutError:
            raise PollError("timeout", f"no whole answer came in {self._settings.timeout_s:g} s") from None
        except InputError as error:
            raise PollError("unreachable", str(error).removeprefix(f"{self._where}: ")) from None
        except aiohttp.ClientConnectorError as error:
            raise PollError("unreachable", f"cannot connect: {error.os_error}") from None
        except (aiohttp.ClientError, ValueError) as error:
            raise PollError("unreachable", f"the request failed: {type(error).__name__}") from None

    async def _download(self, session: aiohttp.ClientSession, url: str) -> bytes:
        """A redirect would hand the header's key to whichever host it names."""
        name, _, value = (self._settings.header or "").partition(":")
        headers = {name: value.strip()} if name else None
        async with session.get(url, headers=headers, allow_redirects=not headers) as response:
            if response.status != 200:
                raise PollError("http_error", f"the server answered with status {response.status}")
            data = bytearray()
            async for chunk in response.content.iter_any():
                data += chunk
                if len(data) > LIMIT_MIB * MEBIBYTE:
                    raise PollError("invalid", f"it is larger than the limit of {LIMIT_MIB} MiB")
            return bytes(data)


def located(source: str, folder: Path) -> str | Path:
    """Return a URL as it is, and a file's path as seen from the folder."""
    if not re.search(r"://|^https?:|[?].*=|^[^/]*:[^/]*@", source):
        return folder / source
    try:
        parts = urlsplit(source)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return source
    except ValueError:
        pass
    raise InputError("a source must be a file, or a URL that begins with http:// or https:// and a host")


def _without_secrets(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def _unpacked(data: bytes) -> bytes:
    """A snapshot may be gzipped without its server saying so."""
    if not data.startswith(_GZIP):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            data = file.read(LIMIT_MIB * MEBIBYTE + 1)
    except (OSError, EOFError, zlib.error):
        raise PollError("invalid", "it is gzipped, but damaged or cut short") from None
    if len(data) > LIMIT_MIB * MEBIBYTE:
        raise PollError("invalid", f"unpacked, it is larger than the limit of {LIMIT_MIB} MiB")
    return data


def _parsed(data: bytes) -> Proto:
    if not data:
        raise PollError("empty", "it has no content")
    try:
        feed = gtfs.FeedMessage.FromString(data)
    except DecodeError:
        feed = None
    if feed is None or not feed.HasField("header"):
        is_text = data.lstrip(b"\xef\xbb\xbf \r\n").startswith((b"<", b"{", b"header"))
        raise PollError("invalid", "it is not GTFS-Realtime" + "; expected protobuf, found text" * is_text)
    return feed
