"""The way in: decode a message, journal it, count it into the state, and only then acknowledge it."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import structlog

from meetpass.config.settings import Settings
from meetpass.daemon.clock import Clock
from meetpass.daemon.health import Health
from meetpass.daemon.intake.quota import DisturbanceQuota
from meetpass.daemon.messages.decoding import claimed_id, decode_with_fields
from meetpass.daemon.messages.extra_trains import ExtraTrain
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.messages.incoming import Clear, Message, Position, RefusalError, channel_of, is_routine
from meetpass.daemon.messages.spelling import misspellings
from meetpass.daemon.ports import Delivery, JournalEntry, MessageSink, MetricsSink, Store
from meetpass.daemon.state.state import State

_OLDEST_S = 366 * 86_400
_REPEAT_S = 60.0
"""A feed may misspell a key in every position or estimate. That is warned of once in so many seconds."""

_MOST_WARNED = 20

log = structlog.get_logger()


class Receipt(NamedTuple):
    """What became of a batch of messages: how many were accepted, and what was refused or warned of."""

    accepted: int  # and new
    refusals: list[RefusalError]
    warnings: list[str]


class Intake:
    """Takes messages from the broker into the journal and the state, one batch at a time."""

    def __init__(
        self,
        state: State,
        clock: Clock,
        settings: Settings,
        store: Store,
        sink: MessageSink,
        metrics: MetricsSink,
        health: Health,
        on_accepted: Callable[[Message, float], None],
    ) -> None:
        self._state, self._clock, self._max_ahead_s = state, clock, settings.max_ahead_s
        self._most_live = settings.limits.disturbances
        self._store, self._sink, self._metrics, self._on_accepted = store, sink, metrics, on_accepted
        self._health = health
        self.turn = asyncio.Lock()
        """Whoever holds it has the journal and the state at the same message."""
        self._warned: dict[str, float] = {}  # when each was last said of a routine message

    async def take(self, deliveries: Sequence[Delivery]) -> Receipt:
        """Handle a batch in one write. If that raises `StoreError`, nothing is acknowledged."""
        # A lost connection cancels its reader, but what is journaled must reach the state too.
        return await asyncio.shield(self._take(deliveries))

    async def _take(self, deliveries: Sequence[Delivery]) -> Receipt:
        async with self.turn:
            accepted: list[tuple[Delivery, Message]] = []
            refused: list[tuple[Delivery, RefusalError]] = []
            doubtful: list[tuple[Delivery, Message, str]] = []
            state, latest_s = self._state, self._state.latest_s
            quota = DisturbanceQuota(self._state, self._most_live, self._clock.now_s(latest_s))
            for delivery in deliveries:
                try:
                    message, fields = decode_with_fields(
                        delivery.channel, delivery.payload, is_own=delivery.is_own
                    )
                    self._check_time(message, latest_s)
                    state.vet(message)
                    quota.admit(message)
                except RefusalError as error:
                    refused.append((delivery, error))
                else:
                    accepted.append((delivery, message))
                    if slips := misspellings(type(message), fields):
                        doubtful.append((delivery, message, " ".join(slips)))
                    latest_s = max(latest_s or 0, message.time)
                    if isinstance(message, ExtraTrain):  # the rest of the batch may be about it
                        (state := state.copy()).apply(message)
            count = await self._journal(accepted)
            for delivery, refusal in refused:
                self._reject(delivery, refusal)
            for delivery, message, text in doubtful:
                self._warn(delivery, message, text)
            for delivery in deliveries:
                delivery.acknowledge()
            return Receipt(count, [refusal for _, refusal in refused], [text for _, _, text in doubtful])

    async def _journal(self, accepted: list[tuple[Delivery, Message]]) -> int:
        """Journal and apply the new messages, and return their count.

        A retained message can be so old that the journal has dropped it. It must not come back.
        """
        fresh = [(d, m) for d, m in accepted if not (d.is_retained and m.time <= self._store.forgotten_s)]
        if len(fresh) < len(accepted):
            log.warning("a retained message is older than the journal, and is ignored")
        entries = [JournalEntry(channel_of(m), text := m.canonical(), digest_of(text)) for _, m in fresh]
        numbers = await self._store.append(entries) if entries else []
        results = Counter((delivery.channel, "duplicate") for delivery, _ in accepted)
        for (delivery, message), number in zip(fresh, numbers, strict=True):
            if number:
                results[delivery.channel, "duplicate"] -= 1
                results[delivery.channel, "accepted"] += 1
                self._apply(message, number, delivery.received)
        for (channel, result), count in results.items():
            self._metrics.message(channel, result, count)
        return sum(map(bool, numbers))

    def _check_time(self, message: Message, latest_s: int | None) -> None:
        now_s = self._clock.now_s(latest_s)
        if message.time > now_s + self._max_ahead_s:
            text = f"time: {message.time - now_s} s in the future, and the limit is {self._max_ahead_s} s"
            raise RefusalError("future", text)
        if (
            isinstance(message, Position)
            and message.time < now_s - _OLDEST_S
            and self._clock.has_started(latest_s)
        ):
            raise RefusalError("too_old", "time: more than a year ago; a number counts seconds since 1970")

    def _apply(self, message: Message, number: int, received: float) -> None:
        if isinstance(message, Clear) and not self._state.knows(message.id):
            log.warning("a clear names no known disturbance", id=message.id)
        try:
            self._state.apply(message, number)
        except RefusalError as error:  # it was vetted with an extra train that proved a duplicate
            log.warning("a message no longer fits", id=message.id, reason=str(error))
        if isinstance(message, ExtraTrain):
            log.info("extra train", id=message.id, train=message.train, time=message.time)
        elif not is_routine(message):
            log.info("disturbance", **message.model_dump(by_alias=True, exclude_none=True))
        self._on_accepted(message, received)

    def _warn(self, delivery: Delivery, message: Message, text: str) -> None:
        if is_routine(message):
            now = time.monotonic()
            self._warned = {said: when for said, when in self._warned.items() if now - when < _REPEAT_S}
            if text in self._warned or len(self._warned) >= _MOST_WARNED:
                return
            self._warned[text] = now
        self._health.warn_of_message(message.id, delivery.topic, text)

    def _reject(self, delivery: Delivery, refusal: RefusalError) -> None:
        notice = {
            "id": claimed_id(delivery.payload),
            "topic": delivery.topic,
            "reason": str(refusal),
            "cause": refusal.cause,
        }
        self._sink.emit(["rejected"], notice)
        self._metrics.message("other" if refusal.cause == "bad_topic" else delivery.channel, "rejected")
        self._metrics.rejection(refusal.cause)
        log.warning("message rejected", **notice)
