"""From the outbox to the broker.

A retained topic has at most one message in flight, and its next is the newest. Updates go one at a time too.
Trains and notices share a small window, so that on a slow link a plan never waits behind much.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import structlog

from meetpass.adapters.mqtt.connection import Connection, RefusedError, TooLargeError
from meetpass.adapters.mqtt.outbox import Outbox, Pending
from meetpass.adapters.mqtt.packet_limit import Guest, PacketLimit
from meetpass.adapters.mqtt.packets import Publication
from meetpass.adapters.mqtt.read_back import ReadBack
from meetpass.daemon.health import Health

MOST_DELAY_S = 5.0
"""If the broker is further behind on the plan or the heartbeat, subscribers may not have the current plan."""

_WINDOW, _WINDOW_BYTES = 100, 2**15
_TICK_S = 0.25
_RETRY_S = 1.0
_MOST_CUTS, _BARRED_S = 3, 600.0
"""Some brokers refuse a message by hanging up. So a notice under which a connection has ended goes alone.
After so many times it is dropped, and for a while so are all others of its topic."""

_UPDATES_BARRED_S = 86_400.0
"""There is always a next update, so each new try of that topic costs several connections."""

log = structlog.get_logger()


class Sender:
    """Publishes the outbox's messages, and reports to the daemon's health what the broker answers."""

    def __init__(self, outbox: Outbox, health: Health, guest: Guest, read_back: ReadBack) -> None:
        self._outbox, self._health, self._read_back = outbox, health, read_back
        self._topics, self._limit = outbox.topics, PacketLimit(guest)
        self._in_flight: dict[str | int, Pending] = {}
        self._refused: dict[str, RefusedError] = {}  # the retained topics that the broker does not take
        self._cuts: Counter[str | int] = Counter()
        self._barred: dict[str, float] = {}  # until when
        self._hurried: dict[str | int, Publication] = {}
        self._logged: set[str] = set()
        self._plan_sent = self._retried = self._ticked = 0.0
        self._has_plan = False

    def start_connection(self) -> None:
        """Note that a new connection has begun. Until the broker confirms a plan on it, it may have none."""
        waiting = {pending.key for pending in self._outbox.waiting() if not pending.message.retain}
        self._cuts.update(self._in_flight.keys())
        self._cuts = Counter({key: cuts for key, cuts in self._cuts.items() if key in waiting})
        self._barred = {topic: until for topic, until in self._barred.items() if until > time.monotonic()}
        for key, pending in self._in_flight.items():
            if self._cuts[key] >= _MOST_CUTS:
                topic = pending.message.topic
                barred_s = _UPDATES_BARRED_S if topic == self._topics.updates else _BARRED_S
                self._barred[topic] = time.monotonic() + barred_s
        self._in_flight, self._has_plan = {}, False
        self._limit.start_connection()
        self._outbox.resend_all()
        self._report()

    async def run(self, connection: Connection) -> None:
        """Send until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            while True:
                if time.monotonic() - self._ticked >= _TICK_S:
                    self._tick(connection)
                self._outbox.changed.clear()
                for pending in self._next(connection):
                    tasks.create_task(self._send(connection, pending))
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TICK_S):
                        await self._outbox.changed.wait()

    def _next(self, connection: Connection) -> Iterator[Pending]:
        """Updates wait for a plan that has got through, so that no other fault is put down to them."""
        urgent, in_flight = (*self._outbox.urgent, self._topics.updates), self._in_flight
        may_update = self._has_plan or (connection.is_mqtt_5 and self._topics.plan in self._refused)
        sizes = [each.message.packet_bytes for each in in_flight.values() if each.message.topic not in urgent]
        window, used_bytes = max(1, min(_WINDOW, connection.max_in_flight - len(urgent))), sum(sizes)
        window = 1 if self._cuts else window
        for pending in (pending for pending in self._outbox.waiting() if pending.key not in in_flight):
            if len(in_flight) >= connection.max_in_flight:
                return
            if pending.message.topic == self._topics.updates and not may_update:
                continue
            if pending.message.topic not in urgent:
                if len(sizes) >= window or used_bytes >= _WINDOW_BYTES:
                    return
                sizes.append(pending.message.packet_bytes)
                used_bytes += sizes[-1]
            in_flight[pending.key] = pending
            yield pending

    async def _send(self, connection: Connection, pending: Pending) -> None:
        message, sent, refusal = pending.message, time.monotonic(), None
        is_plan = pending.key == self._topics.plan
        if is_plan:
            self._plan_sent = sent
            self._read_back.note_sent(message)
        try:
            if self._barred.get(message.topic, 0) > sent:
                raise RefusedError(f"the broker hangs up on {message.topic}")
            await self._limit.publish(connection, message)
        except RefusedError as error:
            refusal = error
        del self._in_flight[pending.key], self._cuts[pending.key]
        self._outbox.finish(pending, sent)
        before = self._refused.pop(message.topic, None) if message.retain else None
        if refusal and message.retain:  # the first text stands, or `status` would change with each size
            self._refused[message.topic] = before if before and type(before) is type(refusal) else refusal
        if isinstance(refusal, TooLargeError) and pending.substitute:
            self._outbox.add_notice(message._replace(payload=pending.substitute))
        if refusal:
            self._log_once(message, refusal)
        if message.topic == self._topics.updates:
            advice = "let the daemon write that topic, or set mqtt.updates to false"
            is_denied = refusal and not isinstance(refusal, TooLargeError)
            self._health.set_warning("updates_refused", f"{refusal}; {advice}" if is_denied else None)
        if is_plan:
            self._has_plan = not refusal
            self._read_back.note_answered(None if refusal else message)
        if is_plan or refusal or before:
            self._report()

    def _tick(self, connection: Connection) -> None:
        self._ticked = now = time.monotonic()
        if now - self._retried >= _RETRY_S:
            self._retried = now
            if self._cuts:  # the outbox may have dropped them
                self._cuts &= Counter({each.key: _MOST_CUTS for each in self._outbox.waiting()})
            for topic in self._refused:
                self._outbox.resend(topic)
        self._outbox.queue_plan()
        plan = self._outbox.retained(self._topics.plan)
        if plan and connection.is_mqtt_5 and 0 < plan.expiry_s / 2 < now - self._plan_sent:
            self._outbox.resend(plan.topic)
        if connection.is_behind and not connection.is_writing:
            self._hurry(connection)
        self._report()

    def _hurry(self, connection: Connection) -> None:
        """While the broker's answers are stuck behind a flood, the urgent topics go on at QoS 0."""
        for key in self._outbox.urgent:
            newest, in_flight = self._outbox.retained(key), self._in_flight.get(key)
            is_new = in_flight and newest is not in_flight.message and newest is not self._hurried.get(key)
            if newest and is_new and self._limit.is_safe(connection, newest):
                if key == self._topics.plan:
                    self._read_back.note_sent(newest)
                connection.publish_unconfirmed(newest)
                self._hurried[key] = newest

    def _report(self) -> None:
        topics = self._topics
        plan = self._refused.get(topics.plan)
        train = next(
            (error for topic, error in self._refused.items() if topic not in self._outbox.urgent), None
        )
        is_late = max(map(self._outbox.unanswered_s, (topics.plan, topics.owner))) > MOST_DELAY_S
        unconfirmed = None if self._has_plan or plan else "the broker has not confirmed a plan yet"
        if is_late:
            unconfirmed = f"the broker's confirmations are more than {MOST_DELAY_S:g} s late"
        advice = "raise that limit, or shorten area.horizon_s"
        self._health.report(
            plan_too_large=f"{plan}; {advice}" if isinstance(plan, TooLargeError) else None,
            plan_refused=str(plan) if plan and not isinstance(plan, TooLargeError) else None,
            train_refused=str(train) if train else None,
            unconfirmed=unconfirmed,
        )

    def _log_once(self, message: Publication, error: RefusedError) -> None:
        """Once for each first level under the area's, as there can be any number of trains."""
        level = message.topic.removeprefix(f"{self._topics.root}/").partition("/")[0]
        if level not in self._logged and len(self._logged) < _WINDOW:
            self._logged.add(level)
            log.error("the broker does not take a message", topic=message.topic, reason=str(error))
