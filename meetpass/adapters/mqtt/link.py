"""The link to the broker: a persistent session that reconnects, with messages acknowledged by hand."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

import aiomqtt
import structlog

from meetpass.adapters.mqtt.claim import BEAT_S, Claim
from meetpass.adapters.mqtt.client import MOST_IN_FLIGHT, Inbox, check_tls, new_client
from meetpass.adapters.outbox import Letter, Outbox
from meetpass.config.addresses import Broker
from meetpass.config.settings import LimitSettings
from meetpass.daemon.ports import Delivery, Meter, StoreError
from meetpass.daemon.rendering import encode
from meetpass.errors import InputError

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 10.0
_STEADY_S = 1.0  # after a connection this long, the pauses start over
_SETTLE_S = 0.3
"""Of two daemons that start at once, the second throws the first out within this time."""

_FAREWELL_S = 2.0
_PATIENCE_S, _CONFIRMED_S = 0.25, 60.0
_MOST_AT_ONCE = 10
_LARGEST_BATCH = 500

log = structlog.get_logger()

Take = Callable[[Sequence[Delivery]], Awaitable[object]]


class Link:
    def __init__(
        self,
        broker: Broker,
        outbox: Outbox,
        take: Take,
        meter: Meter,
        ask: Callable[[Delivery], None] = lambda _: None,
        most_per_s: int = LimitSettings().messages_per_s,
    ) -> None:
        check_tls(broker)
        self._broker, self._outbox, self._meter = broker, outbox, meter
        self._take, self._ask, self._most_per_s = take, ask, most_per_s
        self._claim = Claim(broker, outbox.root)
        self._stopping = asyncio.Event()
        self._log = log.bind(broker=repr(broker))
        self.connected = False

    async def run(self) -> None:
        """Stay connected until `stop` is called, and then say `offline`. Raise if the area has a daemon."""
        pause_s = _FIRST_PAUSE_S
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                await self._session()
            except* (aiomqtt.MqttError, StoreError) as errors:
                # After a failed write, a new session is what makes the broker send the messages again.
                if time.monotonic() - began > _STEADY_S and self.connected:
                    pause_s = _FIRST_PAUSE_S
                self._log.error(
                    "no connection to the broker", reason=str(errors.exceptions[0]), retry_s=pause_s
                )
            self._set_connected(False)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), pause_s * random.uniform(0.5, 1))
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def stop(self) -> None:
        self._stopping.set()

    async def _session(self) -> None:
        try:
            check_tls(self._broker)
        except InputError as error:  # its files may be being renewed
            raise aiomqtt.MqttError(str(error)) from None
        is_ours = await self._claim.is_ours_already()
        will = aiomqtt.Will(self._outbox.topic(["status"]), encode({"state": "lost"}), qos=1, retain=True)
        identifier = self._outbox.root.replace("/", "-")
        client = new_client(self._broker, identifier=identifier, clean_session=False, will=will)
        inbox = Inbox(client)
        async with client:
            try:
                inbox.start()
                await self._converse(client, inbox, is_ours)
            except BaseException:
                inbox.hang_up()
                raise

    async def _converse(self, client: aiomqtt.Client, inbox: Inbox, is_ours: bool) -> None:
        async with asyncio.TaskGroup() as tasks:
            running = [tasks.create_task(work) for work in (inbox.watch(), self._receive(inbox, is_ours))]
            await self._introduce(client, is_ours)
            running += [tasks.create_task(work) for work in (self._send(client), self._beat())]
            await self._stopping.wait()
            for task in running:
                task.cancel()
        self._outbox.retain(["status"], encode({"state": "offline"}))
        inbox.start()
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                while await self._send_some(client):
                    pass

    async def _introduce(self, client: aiomqtt.Client, is_ours: bool) -> None:
        """Subscribe before anything says that the daemon is online."""
        root = self._outbox.root
        granted, _ = await client.subscribe([(f"{root}/in/#", 1), (f"{root}/request/#", 1)])
        if granted != 1:
            self._log.error("the broker did not grant the subscription at QoS 1", granted=str(granted))
        self._outbox.retain(["owner"], self._claim.message)
        self._outbox.resend()
        if not is_ours:
            for topic in ("owner", "status"):
                if letter := self._outbox.retained([topic]):
                    await client.publish(letter.topic, letter.payload, 1, retain=True)
                    self._outbox.confirm(letter)
            await asyncio.sleep(_SETTLE_S)
        self._set_connected(True)
        self._log.info("connected to the broker")

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(BEAT_S)
            self._outbox.retain(["owner"], self._claim.message)

    async def _receive(self, inbox: Inbox, is_ours: bool) -> None:
        await asyncio.sleep(0 if is_ours else _SETTLE_S)
        root, allowed = self._outbox.root, time.monotonic()
        while True:
            batch = await inbox.batch(min(_LARGEST_BATCH, self._most_per_s))
            received, deliveries = time.monotonic(), []
            for message in batch:
                topic, acknowledge = message.topic, partial(inbox.acknowledge, message)
                way, _, channel = topic.removeprefix(f"{root}/").partition("/")
                delivery = Delivery(
                    topic, channel, bytes(message.payload), received, acknowledge, message.retain
                )
                if way == "in":
                    deliveries.append(delivery)
                    continue
                if way == "request":
                    await self._take(deliveries)  # it may be about what came just before it
                    deliveries = []
                    self._ask(delivery)
                acknowledge()  # the embedded broker can also deliver retained messages that nobody asked for
            await self._take(deliveries)
            # A second's worth may come at once. Beyond that, the broker keeps them.
            allowed = max(allowed, received - 1) + len(batch) / self._most_per_s
            if allowed > time.monotonic():
                await asyncio.sleep(allowed - time.monotonic())

    async def _send(self, client: aiomqtt.Client) -> None:
        """In a flood, the broker's confirmations are stuck behind its messages. Plans must not wait."""
        flying: dict[int, Letter] = {}

        async def send(letter: Letter) -> None:
            await client.publish(letter.topic, letter.payload, 1, letter.retain, timeout=_CONFIRMED_S)
            self._outbox.confirm(flying.pop(id(letter)))

        async with asyncio.TaskGroup() as tasks:
            while True:
                await self._outbox.filled()
                has_room = len(flying) < MOST_IN_FLIGHT - 2 * _MOST_AT_ONCE
                letters = self._outbox.waiting(_MOST_AT_ONCE, but=flying) if has_room else []
                flying |= {id(letter): letter for letter in letters}
                if sending := [tasks.create_task(send(letter)) for letter in letters]:
                    await asyncio.wait(sending, timeout=_PATIENCE_S)
                else:
                    await asyncio.sleep(_PATIENCE_S / 10)

    async def _send_some(self, client: aiomqtt.Client) -> bool:
        letters = self._outbox.waiting(_MOST_AT_ONCE)
        await asyncio.gather(
            *(client.publish(topic, payload, 1, retain) for topic, payload, retain in letters)
        )
        for letter in letters:
            self._outbox.confirm(letter)
        return bool(letters)

    def _set_connected(self, connected: bool) -> None:
        self.connected = connected
        self._meter.connection(connected)
