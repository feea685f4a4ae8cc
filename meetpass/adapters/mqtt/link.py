"""The link to the broker: a persistent session that reconnects, with messages acknowledged by hand."""

import asyncio
import math
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

import aiomqtt
import structlog

from meetpass.adapters.mqtt.claim import BEAT_S, Claim
from meetpass.adapters.mqtt.client import Inbox, check_tls, new_client
from meetpass.adapters.mqtt.sending import AT_ONCE, deliver, keep_sending
from meetpass.adapters.outbox import Outbox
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
        store_id: str = "",
    ) -> None:
        check_tls(broker)
        self._broker, self._outbox, self._meter = broker, outbox, meter
        self._take, self._ask, self._most_per_s = take, ask, most_per_s
        self._claim = Claim(broker, outbox.root, store_id)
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
                self._log.error("no connection to the broker", reason=str(_first(errors)), retry_s=pause_s)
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
        """In a flood, the broker's answers are stuck behind its messages. So nothing waits long for one."""
        self._outbox.retain(["owner"], self._claim.message)
        self._outbox.resend()
        async with asyncio.TaskGroup() as tasks:
            # The subscription goes out first, so it is in force before anything says `online`.
            running = [tasks.create_task(work) for work in (self._subscribe(client), inbox.watch())]
            await asyncio.wait(running[:1], timeout=_SETTLE_S)
            if not is_ours:
                letters = filter(None, (self._outbox.retained([topic]) for topic in ("owner", "status")))
                running += [tasks.create_task(deliver(client, self._outbox, letter)) for letter in letters]
                await asyncio.sleep(_SETTLE_S)
            self._set_connected(True)
            self._log.info("connected to the broker")
            works = (self._receive(inbox), keep_sending(client, self._outbox), self._beat())
            running += map(tasks.create_task, works)
            await self._stopping.wait()
            for task in running:
                task.cancel()
        self._outbox.retain(["status"], encode({"state": "offline"}))
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                while letters_left := self._outbox.waiting(AT_ONCE):
                    await asyncio.gather(*(deliver(client, self._outbox, letter) for letter in letters_left))

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        topics = [(f"{self._outbox.root}/{way}/#", 1) for way in ("in", "request")]
        granted, _ = await client.subscribe(topics, timeout=math.inf)
        if granted != 1:
            self._log.error("the broker did not grant the subscription at QoS 1", granted=str(granted))

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(BEAT_S)
            self._outbox.retain(["owner"], self._claim.message)

    async def _receive(self, inbox: Inbox) -> None:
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

    def _set_connected(self, connected: bool) -> None:
        self.connected = connected
        self._meter.connection(connected)


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
