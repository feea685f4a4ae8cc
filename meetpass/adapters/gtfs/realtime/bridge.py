"""The bridge: poll each source, translate what is new, and pass the messages on in order.

No failure of a source or of the broker ends it. While the broker is away, messages wait in a bounded queue,
and once that is full, so does the polling. None is dropped, unless the broker refuses it.
"""

import asyncio
import traceback
from collections.abc import Awaitable, Callable, Sequence
from typing import TextIO

import aiohttp
import structlog

from meetpass.adapters.gtfs.realtime.meter import BridgeMeter
from meetpass.adapters.gtfs.realtime.sources import NO_ENTITIES, PollError, Result, Source
from meetpass.adapters.gtfs.realtime.translator import Translation, Translator
from meetpass.adapters.mqtt import Connection, MqttError, Publication, RefusedError, connect
from meetpass.adapters.mqtt.topics import Topics
from meetpass.config.settings import Settings
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import Json, encode

MOST_WAITING = 100_000

_RETRY_S = 1.0
_MOST_DOUBTS = 5
_MISMATCH = "no trip of the feed is in the timetable"

log = structlog.get_logger()


class Bridge:
    """Turns the snapshots of GTFS Realtime feeds into an area's messages."""

    def __init__(self, area: RailwayArea, settings: Settings, sources: Sequence[Source]) -> None:
        self._settings, self._sources = settings, sources
        self._translator = Translator(area, settings.bridge.stale_s)
        self._queue = asyncio.Queue[Json](MOST_WAITING)
        self._unconfirmed: Json | None = None
        self._refusal: str | None = None
        self._results: dict[int, Result] = {}
        self._warned: dict[int, set[str]] = {}  # of each source's last snapshot
        self.meter = BridgeMeter(sources)

    async def keep_polling(self) -> None:
        """Poll until cancelled. Each source has its own pace, so one that hangs holds up no other."""

        async def follow(number: int) -> None:
            while True:
                await asyncio.gather(self._poll(session, number, number), asyncio.sleep(interval_s))

        interval_s = self._settings.bridge.interval_s
        async with aiohttp.ClientSession(trust_env=True) as session, asyncio.TaskGroup() as tasks:
            for number in range(1, len(self._sources) + 1):
                tasks.create_task(follow(number))

    async def poll_once(self) -> bool:
        """Read the sources in order, as one feed's snapshots, and say whether all could be used."""
        async with aiohttp.ClientSession(trust_env=True) as session:
            for number in range(1, len(self._sources) + 1):
                await self._poll(session, number, 0)
        await self._queue.join()
        return not self._refusal and all(result in ("ok", "empty") for result in self._results.values())

    async def write_to(self, file: TextIO) -> None:
        """Write the messages to a file, one on each line."""

        async def write(message: Json) -> None:
            print(encode(message), file=file, flush=self._queue.empty())

        while True:
            await self._pass_on(write)

    async def publish(self, *, is_patient: bool) -> None:
        """Publish the messages to the broker. Unless `is_patient`, a lost broker raises `MqttError`."""
        broker, is_failing = self._settings.mqtt.broker, False
        while True:
            try:
                async with connect(broker) as connection:
                    log.info("connected to the broker", broker=repr(broker))
                    self.meter.connection(True)
                    is_failing = False
                    await self._publish_on(connection)
            except* MqttError as errors:
                if not is_patient:
                    raise errors.exceptions[0] from None
                if not is_failing:
                    log.error("no connection to the broker", reason=str(errors.exceptions[0]))
                is_failing = True
            self.meter.connection(False)
            await asyncio.sleep(_RETRY_S)

    async def _publish_on(self, connection: Connection) -> None:
        async def send(message: Json) -> None:
            topic = topics.name(["in", "disturbance" if "kind" in message else "position"])
            try:
                await connection.publish(Publication(topic, encode(message)))
            except RefusedError as error:
                if str(error) != self._refusal:
                    log.error("the broker does not take a message", topic=topic, reason=str(error))
                self._refusal = str(error)

        topics = Topics(self._settings.area.name)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(connection.watch())
            while True:
                await self._pass_on(send)

    async def _pass_on(self, send: Callable[[Json], Awaitable[None]]) -> None:
        """A message that may not have arrived is sent again. The daemon drops a duplicate."""
        self._unconfirmed = self._unconfirmed or await self._queue.get()
        await send(self._unconfirmed)
        self._unconfirmed = None
        self._queue.task_done()
        self.meter.message()

    async def _poll(self, session: aiohttp.ClientSession, number: int, feed: int) -> None:
        source = self._sources[number - 1]
        try:
            snapshot = await source.poll(session)
            translation = self._translator.translate(*snapshot, feed) if snapshot else None
        except PollError as error:
            self._fail(number, error)
            return
        except Exception:
            log.error("snapshot failed", source=number, traceback=traceback.format_exc())
            self._note(number, "invalid")
            return
        if snapshot and not snapshot.feed.entity:  # which still ends its alerts
            self._fail(number, PollError("empty", NO_ENTITIES))
        else:
            self._note(number, "ok" if snapshot else "unchanged")
        if translation:
            self._log(number, translation)
            self.meter.translation(number, translation)
            for message in translation.messages:
                await self._queue.put(message)

    def _fail(self, number: int, error: PollError) -> None:
        if self._results.get(number) != error.result:
            log.warning(
                "source gives nothing", source=number, at=self._sources[number - 1].name, reason=str(error)
            )
        self._note(number, error.result)

    def _log(self, number: int, translation: Translation) -> None:
        """Each warning is logged when it is new, and only the first few of a snapshot."""
        if translation.fates:
            count, fates = len(translation.messages), translation.fates
            log.info("snapshot", source=number, time=translation.time_s, messages=count, entities=fates)
        known = self._warned.get(number, set())
        self._warned[number] = {*translation.doubts, *[_MISMATCH] * bool(translation.mismatch)}
        if translation.mismatch and _MISMATCH not in known:
            log.warning(_MISMATCH, source=number, reason=translation.mismatch)
        for doubt in [doubt for doubt in translation.doubts if doubt not in known][:_MOST_DOUBTS]:
            log.warning("an entity is odd", source=number, reason=doubt)
        for alert in (
            message
            for message in translation.messages
            if message.get("kind") == "alert" and message["time"] == translation.time_s
        ):
            log.warning(
                "an alert is offered as a blockage", source=number, id=alert["id"], section=alert["section"]
            )

    def _note(self, number: int, result: Result) -> None:
        self._results[number] = result
        self.meter.poll(number, result)
