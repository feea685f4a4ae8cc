"""The link to the broker: a persistent session that reconnects, and tells the daemon's health how it does."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

import structlog

from meetpass.adapters.mqtt.claim import BEAT_S, Claim
from meetpass.adapters.mqtt.connecting import connect
from meetpass.adapters.mqtt.connection import Connection, MqttError, RefusedError
from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.mqtt.packets import Publication, Session
from meetpass.adapters.mqtt.read_back import ReadBack
from meetpass.adapters.mqtt.receiving import Receiver
from meetpass.adapters.mqtt.sending import Sender
from meetpass.config.addresses import Broker
from meetpass.daemon.health import NO_BROKER, Health
from meetpass.daemon.messages.json_text import encode
from meetpass.daemon.ports import MetricsSink, StoreError, StoreHistory
from meetpass.errors import first_error

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 10.0
_STEADY_S = 1.0  # after a connection this long, the pauses start over
_SETTLE_S = 0.3
"""Of two daemons that start at once, the second throws the first out within this time."""

_FAREWELL_S, _POLL_S = 1.5, 0.01

log = structlog.get_logger()


class Link:
    """Keeps the daemon connected, and runs its receiver and its sender on each connection."""

    def __init__(
        self,
        broker: Broker,
        outbox: Outbox,
        receiver: Receiver,
        health: Health,
        meter: MetricsSink,
        store: StoreHistory,
        confirm_lead: Callable[[], Awaitable[None]],
    ) -> None:
        """`confirm_lead` raises `StoreError` if the broker's session is no longer this daemon's to take."""
        self._confirm_lead = confirm_lead
        self._broker, self._outbox, self._receiver = broker, outbox, receiver
        self._health, self._meter, self._store = health, meter, store
        self._topics, self._known_broker = outbox.topics, broker
        self._claim = Claim(self._guest, self._topics, store, health)
        self._read_back = ReadBack(outbox, health, self._guest)
        self._sender = Sender(outbox, health, self._guest, self._read_back)
        self._stopping = asyncio.Event()
        self._log = log.bind(broker=repr(broker))
        self.connected = self._has_connected = self._has_failed = False
        self._connection: Connection | None = None

    @property
    def is_lost(self) -> bool:
        """Say whether the connection has failed or fallen silent, and there is no new one yet."""
        return self._connection.is_silent if self.connected and self._connection else self._has_failed

    async def run(self) -> None:
        """Stay connected until `stop` is called, and then say `offline`. Raise if the area has a daemon."""
        pause_s = _FIRST_PAUSE_S
        while not self._stopping.is_set():
            began, self._known_broker = time.monotonic(), self._broker
            try:
                await self._connect_once()
            except* (MqttError, StoreError) as errors:
                # After a failed write, a new connection is what makes the broker send the messages again.
                if time.monotonic() - began > _STEADY_S and self.connected:
                    pause_s = _FIRST_PAUSE_S
                self._log.error(
                    "no connection to the broker", reason=str(first_error(errors)), retry_s=pause_s
                )
                self._health.report(broker=f"{NO_BROKER}: {first_error(errors)}")
                self._has_failed = True
            finally:
                self._set_connected(False)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), pause_s * random.uniform(0.5, 1))
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def stop(self) -> None:
        """Ask `run` to end."""
        self._stopping.set()

    @asynccontextmanager
    async def _guest(self) -> AsyncIterator[Connection]:
        async with connect(self._known_broker, id_prefix=self._topics.client_id) as connection:
            self._note_version(connection)
            yield connection

    def _note_version(self, connection: Connection) -> None:
        """The version is negotiated anew after each loss of the daemon's own connection."""
        self._known_broker = self._broker._replace(version="5" if connection.is_mqtt_5 else "3.1.1")

    async def _connect_once(self) -> None:
        is_ours = await self._claim.is_ours_already()
        await self._confirm_lead()
        will = Publication(self._topics.status, encode({"state": "lost"}), retain=True)
        async with (
            connect(self._known_broker, Session(self._topics.client_id, will)) as connection,
            asyncio.TaskGroup() as tasks,
        ):
            self._note_version(connection)
            self._announce_losses(connection)
            self._outbox.retain(["owner"], self._claim.message)
            self._receiver.start_connection()
            self._sender.start_connection()
            self._health.report(broker=None)
            # The subscription goes out first, so it is in force before anything says `online`.
            running = [*map(tasks.create_task, (self._receiver.subscribe(connection), connection.watch()))]
            with suppress(TimeoutError):  # in a flood, the broker's answers are stuck behind its messages
                await asyncio.wait_for(self._receiver.answered.wait(), _SETTLE_S)
            if not is_ours:
                claims = filter(None, map(self._outbox.retained, (self._topics.owner, self._topics.status)))
                running += [tasks.create_task(_publish(connection, message)) for message in claims]
                await asyncio.sleep(_SETTLE_S)
            self._connection = connection
            self._set_connected(True)
            self._log.info("connected to the broker", mqtt=self._known_broker.version)
            works = [self._receiver.run(connection), self._sender.run(connection), self._beat()]
            works += [] if self._broker.is_embedded else [self._read_back.run(connection.is_mqtt_5)]
            running += map(tasks.create_task, works)
            await self._stopping.wait()
            await self._say_offline(connection)
            for task in running:
                task.cancel()

    def _announce_losses(self, connection: Connection) -> None:
        """The embedded broker keeps no session, and nobody can send to it while the daemon is away."""
        had_session = self._receiver.has_subscribed or (self._store.is_used and not self._has_connected)
        if had_session and not (connection.has_session or self._broker.is_embedded):
            text = "the broker had lost the daemon's session, and any messages that were sent meanwhile"
            self._health.warn("session_lost", f"{text}; send the live disturbances again")
        last_id = self._claim.last_store_id
        if last_id and not (self._has_connected or self._store.is_same_as(last_id)):
            text = "the area's last daemon had another store, whose disturbances this one does not know"
            self._health.warn("store_lost", f"{text}; send the live ones again")
        self._has_connected = True

    async def _say_offline(self, connection: Connection) -> None:
        """Send what is left. If the broker does not confirm even the status, it is left to the will."""
        self._health.stop()
        self._outbox.queue_plan(at_once=True)
        if connection.is_mqtt_5:
            self._outbox.keep_plan_for_ever()
        deadline = time.monotonic() + _FAREWELL_S
        while next(self._outbox.waiting(), None) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
        if self._outbox.is_pending(["status"]):
            raise MqttError("the broker did not confirm the daemon's stop")

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(BEAT_S)
            self._outbox.retain(["owner"], self._claim.message)

    def _set_connected(self, connected: bool) -> None:
        self.connected = connected
        self._meter.connection(connected)


async def _publish(connection: Connection, message: Publication) -> None:
    with suppress(RefusedError):  # the sender reports that
        await connection.publish(message)
