"""The link to the broker: a persistent session that reconnects, with messages acknowledged by hand."""

import asyncio
import random
import socket
import ssl
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import aiomqtt
import structlog

from meetpass.adapters.outbox import Outbox
from meetpass.config.settings import Broker
from meetpass.daemon.ports import Delivery, Meter, StoreError
from meetpass.daemon.rendering import encode

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 10.0
_STEADY_S = 1.0  # after a connection this long, the pauses start over
_KEEPALIVE_S = 15
_FAREWELL_S = 2.0
_MOST_AT_ONCE = 10
_LARGEST_BATCH = 200

log = structlog.get_logger()

Take = Callable[[Sequence[Delivery]], Awaitable[None]]


def new_client(broker: Broker, **options: Any) -> aiomqtt.Client:  # noqa: ANN401
    client = aiomqtt.Client(
        *broker.address,
        username=broker.username,
        password=broker.password,
        tls_context=ssl.create_default_context() if broker.tls else None,
        keepalive=_KEEPALIVE_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **options,
    )
    client.pending_calls_threshold = 1000
    return client


class Link:
    def __init__(self, broker: Broker, outbox: Outbox, take: Take, meter: Meter) -> None:
        self._broker, self._outbox, self._take, self._meter = broker, outbox, take, meter
        self._status = outbox.topic(["status"])
        self._stopping = asyncio.Event()
        self._log = log.bind(broker=f"{broker.address.host}:{broker.address.port}")
        self.connected = False

    async def run(self) -> None:
        """Stay connected until `stop` is called, and then say `offline`."""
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
        will = aiomqtt.Will(self._status, encode({"state": "lost"}), qos=1, retain=True)
        client = new_client(
            self._broker, identifier=self._outbox.root.replace("/", "-"), clean_session=False, will=will
        )
        acknowledge = _acknowledge_by_hand(client)
        async with client:
            try:
                await self._converse(client, acknowledge)
            except BaseException:
                _hang_up(client)
                raise

    async def _converse(self, client: aiomqtt.Client, acknowledge: Callable[[aiomqtt.Message], None]) -> None:
        (granted,) = await client.subscribe(f"{self._outbox.root}/in/#", qos=1)
        if granted != 1:
            self._log.error("the broker did not grant the subscription at QoS 1", granted=str(granted))
        self._set_connected(True)
        self._log.info("connected to the broker")
        self._outbox.resend()
        async with asyncio.TaskGroup() as tasks:
            receiving = tasks.create_task(self._receive(client, acknowledge))
            sending = tasks.create_task(self._send(client))
            await self._stopping.wait()
            receiving.cancel()
            sending.cancel()
        self._outbox.retain(["status"], encode({"state": "offline"}))
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                while await self._send_some(client):
                    pass

    async def _receive(self, client: aiomqtt.Client, acknowledge: Callable[[aiomqtt.Message], None]) -> None:
        prefix = f"{self._outbox.root}/in/"
        async for first in client.messages:
            received = time.monotonic()
            batch = [first, *_take_queued(client, _LARGEST_BATCH - 1)]
            deliveries = []
            for message in batch:
                topic = message.topic.value
                # The embedded broker can deliver retained messages that nobody asked for.
                if f"{topic}/".startswith(prefix):
                    channel = topic.removeprefix(prefix)
                    deliveries.append(
                        Delivery(
                            topic,
                            channel,
                            message.payload,
                            received,
                            partial(acknowledge, message),
                            message.retain,
                        )
                    )
                else:
                    acknowledge(message)
            await self._take(deliveries)

    async def _send(self, client: aiomqtt.Client) -> None:
        while True:
            await self._outbox.filled()
            await self._send_some(client)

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


# The functions below are all that reaches into aiomqtt's private parts.


def _acknowledge_by_hand(client: aiomqtt.Client) -> Callable[[aiomqtt.Message], None]:
    """Keep aiomqtt from acknowledging a message before it is handled, and return the way to do it."""
    paho = client._client
    paho.manual_ack_set(True)

    def acknowledge(message: aiomqtt.Message) -> None:
        if paho.is_connected():
            paho.ack(message.mid, message.qos)

    return acknowledge


def _take_queued(client: aiomqtt.Client, most: int) -> list[aiomqtt.Message]:
    """Take the messages that have arrived already. aiomqtt's own iterator spends a task on each."""
    return [client._queue.get_nowait() for _ in range(min(most, len(client.messages)))]


def _hang_up(client: aiomqtt.Client) -> None:
    """End the connection without a goodbye, so that the broker publishes the will."""
    connection = client._client.socket()
    if isinstance(connection, socket.socket):
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
