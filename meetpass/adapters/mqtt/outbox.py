"""Messages on their way to the broker. Of a retained topic only the latest is kept, so nothing piles up."""

import asyncio
import time
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, count, zip_longest
from typing import NamedTuple, cast

from meetpass.adapters.mqtt.pacing import PlanPacer
from meetpass.adapters.mqtt.packets import Publication
from meetpass.adapters.mqtt.topics import Topics
from meetpass.daemon.messages.json_text import Json, PlanEncoder, encode
from meetpass.daemon.messages.outgoing import PublishedPlan, PublishedUpdate
from meetpass.daemon.ports import ReplyAddress
from meetpass.daemon.publishing.updates import merged

MOST_WAITING = 10_000
"""Notices that wait for the broker. Beyond that the oldest are dropped; the log and the metrics have them."""

MOST_UPDATES = 8
"""Updates that wait behind the next. Further ones are merged into the last of them."""

_TOO_LARGE = {"cause": "too_large", "reason": "the response is over the broker's packet limit"}


class Pending(NamedTuple):
    """A message that the broker has yet to answer."""

    key: str | int  # the topic of a retained message, or the number of a notice
    message: Publication
    since: float  # when its topic was last up to date, on the monotonic clock
    substitute: str | None = None  # what to send instead if it is too large


class Outbox:
    """Encodes the daemon's messages, and keeps each until the broker has answered it."""

    def __init__(
        self, area_name: str, plan_expiry_s: int = 0, plan_interval_s: float = 0, *, has_updates: bool = True
    ) -> None:
        self.topics = topics = Topics(area_name)
        self.urgent = (topics.status, topics.owner, topics.plan)
        self.changed = asyncio.Event()
        self._plan_expiry_s, self._has_updates = plan_expiry_s, has_updates
        self._retained: dict[str, Publication] = {}
        self._pending: dict[str | int, Pending] = {}
        self._notices: dict[str | int, Pending] = {}
        self._numbers, self._encoder = count(), PlanEncoder()
        self._pacer = PlanPacer(plan_interval_s, self._encoder)
        self._update: Pending | None = None  # one at a time, so that they stay in order
        self._next_updates = deque[PublishedUpdate]()

    def retain(self, topic: Sequence[str], message: object) -> None:
        """Replace the message of a retained topic, or clear the topic."""
        is_train = topic[0] == "trains" and isinstance(message, dict) and "id" in message
        text = self._encoder.entry(cast(Json, message)) if is_train else encode(message)
        self._retain(self.topics.name(topic), "" if message is None else text)

    def send_plan(self, plan: PublishedPlan, update: PublishedUpdate) -> None:
        """Queue a plan's update, and the plan itself if it is due."""
        if self._has_updates:
            is_full = len(self._next_updates) >= MOST_UPDATES
            self._next_updates.append(merged(self._next_updates.pop(), update) if is_full else update)
            self._queue_update()
        self._pacer.put(plan)
        self.queue_plan()

    def queue_plan(self, *, at_once: bool = False) -> None:
        """Queue the newest plan, if it has been held back and is due now."""
        if text := self._pacer.take(at_once=at_once):
            self._retain(self.topics.plan, text)

    def emit(self, topic: Sequence[str], message: object) -> None:
        """Queue a message that is not retained."""
        self.add_notice(Publication(self.topics.name(topic), encode(message)))

    def respond(self, name: str, response: Json, reply_to: ReplyAddress | None) -> None:
        """Queue the response to a request."""
        topic, correlation = reply_to or ("", None)
        text, too_large = encode(response), encode({"id": response["id"], "error": _TOO_LARGE})
        usual = self.topics.name(["response", name])
        for each in dict.fromkeys([usual, topic if self.topics.allows_response(topic) else usual]):
            self.add_notice(Publication(each, text, correlation=correlation), too_large)

    def add_notice(self, message: Publication, substitute: str | None = None) -> None:
        """Queue a message with a shorter one to send if it is too large. A full queue drops its oldest."""
        if len(self._notices) >= MOST_WAITING:
            del self._notices[next(iter(self._notices))]
        number = next(self._numbers)
        self._notices[number] = Pending(number, message, time.monotonic(), substitute)
        self.changed.set()

    def keep_plan_for_ever(self) -> None:
        """Send the plan once more with no expiry, as nobody will renew it."""
        if (plan := self.retained(self.topics.plan)) and plan.expiry_s:
            self._retained[plan.topic] = plan._replace(expiry_s=0)
            self._enqueue(self._retained[plan.topic])

    def forget_plans(self) -> None:
        """Drop the plan, its updates and the trains, as another daemon may publish newer ones."""
        status = self.topics.status
        self._retained = {topic: own for topic, own in self._retained.items() if topic == status}
        self._pending = {key: own for key, own in self._pending.items() if key == status}
        self._pacer.take(at_once=True)
        self._next_updates.clear()
        self._update = None

    def any_train(self) -> str | None:
        """Return the topic of a train whose message the broker has answered."""
        return next((t for t in self._retained if t not in self.urgent and t not in self._pending), None)

    def retained(self, topic: str) -> Publication | None:
        """Return what the broker should hold for a topic."""
        return self._retained.get(topic)

    def is_pending(self, topic: Sequence[str]) -> bool:
        """Say whether a retained topic has a message that the broker has yet to answer."""
        return self.topics.name(topic) in self._pending

    def unanswered_s(self, topic: str) -> float:
        """Return for how long the broker has been behind on a retained topic."""
        return time.monotonic() - self._pending[topic].since if topic in self._pending else 0.0

    def resend(self, topic: str) -> None:
        """Send what the broker should hold for a topic, or else clear it, unless that is under way."""
        if topic not in self._pending:
            self._enqueue(self._retained.get(topic) or Publication(topic, "", retain=True))

    def resend_all(self) -> None:
        """Send every retained topic again.

        A broker that was away may have lost them, or published the will.
        """
        self.queue_plan(at_once=True)
        unanswered = [pending.message for pending in self._pending.values()]
        self._pending.clear()
        for message in (*unanswered, *self._retained.values()):
            self._enqueue(message)

    def waiting(self) -> Iterator[Pending]:
        """Return all that is pending: urgent topics and an update first, then trains and notices in turn."""
        urgent = (*map(self._pending.get, self.urgent), self._update)
        trains = (pending for pending in self._pending.values() if pending.key not in self.urgent)
        return filter(None, chain(urgent, chain.from_iterable(zip_longest(trains, self._notices.values()))))

    def finish(self, pending: Pending, sent: float) -> None:
        """Note that the broker has answered. A newer message of the topic goes to the end of the queue."""
        self._notices.pop(pending.key, None)
        if pending is self._update:
            self._update = None
            self._queue_update()
        if (latest := self._pending.pop(pending.key, pending)).message is not pending.message:
            self._pending[pending.key] = latest._replace(since=max(latest.since, sent))
        self.changed.set()

    def _retain(self, topic: str, text: str) -> None:
        expiry_s = self._plan_expiry_s if topic == self.topics.plan else 0
        self._retained[topic] = Publication(topic, text, retain=True, expiry_s=expiry_s)
        self._enqueue(self._retained[topic] if text else self._retained.pop(topic))

    def _queue_update(self) -> None:
        if self._next_updates and not self._update:
            message = Publication(self.topics.updates, self._encoder.encode(self._next_updates.popleft()))
            self._update = Pending(next(self._numbers), message, time.monotonic())
            self.changed.set()

    def _enqueue(self, message: Publication) -> None:
        before = self._pending.get(message.topic)
        since = before.since if before else time.monotonic()
        self._pending[message.topic] = Pending(message.topic, message, since)
        self.changed.set()
