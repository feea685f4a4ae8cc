"""From the broker to the daemon: the subscriptions, and the messages that they bring."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial

import structlog

from meetpass.adapters.mqtt.connection import Connection
from meetpass.adapters.mqtt.packets import FAILURE, Property, Received, reason
from meetpass.adapters.mqtt.topics import Topics
from meetpass.daemon.health import Health
from meetpass.daemon.ports import Delivery, ReplyAddress

_LARGEST_BATCH = 500
_RETRY_S = 2.0

log = structlog.get_logger()

Take = Callable[[Sequence[Delivery]], Awaitable[object]]
Ask = Callable[[Delivery], None]


class Receiver:
    """Hands messages to `take` and requests to `ask`, at most so many a second."""

    def __init__(self, topics: Topics, health: Health, take: Take, ask: Ask, most_per_s: int) -> None:
        self._topics, self._health = topics, health
        self._take, self._ask, self._most_per_s = take, ask, most_per_s
        self.answered = asyncio.Event()
        """It is set once the broker has answered this connection's subscriptions."""
        self.has_subscribed = False

    def start_connection(self) -> None:
        """Note that a new connection has begun, on which no subscription is confirmed yet."""
        self.answered.clear()
        self._health.report(subscription="the broker has not confirmed the subscription yet")

    async def subscribe(self, connection: Connection) -> None:
        """Ask until the broker grants both subscriptions, as its rules may be mended at any time."""
        inputs, requests = (f"{self._topics.root}/{level}/#" for level in ("in", "request"))
        missing = [inputs, requests]
        while missing:
            codes = dict(zip(missing, await connection.subscribe(missing, qos=1), strict=False))
            refusals = {
                topic: f"the broker refuses the subscription to {topic}: {reason(code)}"
                for topic, code in codes.items()
                if code >= FAILURE
            }
            self._health.report(subscription=refusals.get(inputs))
            self._health.set_warning("requests_refused", refusals.get(requests))
            if inputs in codes and inputs not in refusals:
                weak = f"the broker grants {inputs} only at QoS 0, so messages can be lost"
                self._health.set_warning("qos_0", weak if codes[inputs] == 0 else None)
                self.has_subscribed = True
            self.answered.set()
            if missing := list(refusals):
                await asyncio.sleep(_RETRY_S)

    async def run(self, connection: Connection) -> None:
        """Receive until cancelled. A message is acknowledged by whoever takes it."""
        allowed = time.monotonic()
        while True:
            batch = await connection.receive(min(_LARGEST_BATCH, self._most_per_s))
            received, deliveries = time.monotonic(), []
            for message in batch:
                way, delivery = self._delivery(connection, message, received)
                if way == "in" and delivery.payload:
                    deliveries.append(delivery)
                    continue
                await self._take(deliveries)  # a request may be about what came just before it
                deliveries = []
                if way == "request" and delivery.payload:
                    self._ask(delivery)
                elif delivery.payload and not delivery.is_retained:  # the embedded broker sends such unasked
                    log.warning("a message on a topic that is not the daemon's", topic=delivery.topic)
                delivery.acknowledge()
            if deliveries and not self.answered.is_set():  # in a flood, the answer comes late
                self._health.report(subscription=None)
            await self._take(deliveries)
            # A second's worth may come at once. Beyond that, the broker keeps them.
            allowed = max(allowed, received - 1) + len(batch) / self._most_per_s
            if allowed > time.monotonic():
                await asyncio.sleep(allowed - time.monotonic())

    def _delivery(self, connection: Connection, message: Received, received: float) -> tuple[str, Delivery]:
        """Return the first level under the area's too. An empty payload only clears a retained message."""
        topic, acknowledge = self._topics.as_sent(message.topic), partial(connection.acknowledge, message)
        way, _, channel = topic.removeprefix(f"{self._topics.root}/").partition("/")
        delivery = Delivery(topic, channel, message.payload, received, acknowledge, message.retain)
        if way == "request" and message.properties:
            response_topic = message.properties.get(Property.RESPONSE_TOPIC, b"").decode(errors="replace")
            reply_to = ReplyAddress(response_topic, message.properties.get(Property.CORRELATION_DATA))
            delivery = delivery._replace(reply_to=reply_to)
        return way, delivery
