"""Check from a subscriber's side that the broker holds the plan that it has confirmed.

A broker may confirm a message and then drop it: MQTT 3.1.1 has no way to refuse one. Anyone with the right
can also clear or replace a retained message. So a guest reads the plan after each connection, whenever the
plan is larger than any that it has read, and once a minute.
"""

import asyncio
import time
from contextlib import suppress

import structlog

from meetpass.adapters.mqtt.connecting import NotAdmittedError
from meetpass.adapters.mqtt.connection import Connection, MqttError
from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.mqtt.packet_limit import Guest
from meetpass.adapters.mqtt.packets import FAILURE, Publication
from meetpass.daemon.health import Health

INTERVAL_S = 60.0

_LEAST_PAUSE_S, _PAUSE_WHILE_DROPPED_S = 0.5, 2.0
_PAUSE_FACTOR = 10
"""It pauses so many times as long as a check took, to leave a slow link to the plans."""

_STRAGGLER_S, _MOST_S = 1.0, 60.0
_MOST_CUTS = 3
"""A broker that hangs up on so many guests in a row is left alone until the next regular check."""

log = structlog.get_logger()


class ReadBack:
    """Reads the retained plan back from the broker, and reports to the daemon's health if it is missing."""

    def __init__(self, outbox: Outbox, health: Health, guest: Guest) -> None:
        self._outbox, self._topics, self._health, self._guest = outbox, outbox.topics, health, guest
        self._confirmed: Publication | None = None
        self._sent: list[int] = []  # the hashes of the confirmed plan and of those after it
        self._is_due = asyncio.Event()
        self._read_bytes = 0  # the largest plan that was read back on this connection
        self._cuts = 0  # how many checks in a row have lost their own connection
        self._may_read = self._is_checking = self._is_mqtt_5 = self._has_swept = self._has_logged = False

    def note_sent(self, plan: Publication) -> None:
        """Remember a plan that was sent, so as to know it when it is read back."""
        self._sent.append(hash(plan.payload))

    def note_answered(self, plan: Publication | None) -> None:
        """Note that the broker has confirmed this plan, or refused one."""
        self._confirmed = plan
        if not self._is_checking:
            own = hash(plan.payload) if plan else None
            del self._sent[: self._sent.index(own) if own in self._sent else -1]
        if plan and len(plan.payload) > self._read_bytes:
            self._is_due.set()

    async def run(self, is_mqtt_5: bool) -> None:
        """Check on one connection. A plan that is missing is sent again, and only then counts as dropped.

        Two kinds of check say nothing of what the broker takes now, so the next plan is checked too: one that
        finds a plan from an earlier connection, and one whose own connection fails.
        """
        self._confirmed, self._read_bytes, self._cuts, misses = None, 0, 0, 0
        earlier = set(self._sent)
        self._is_mqtt_5, self._may_read, self._has_swept = is_mqtt_5, False, False
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(0 if misses else INTERVAL_S):
                    await self._is_due.wait()
            self._is_due.clear()
            began, plan = time.monotonic(), self._confirmed
            is_held = await self._is_held() if plan else None
            misses = misses + 1 if is_held is False else 0
            if plan and not (misses or hash(plan.payload) in earlier or 0 < self._cuts <= _MOST_CUTS):
                self._read_bytes = max(self._read_bytes, len(plan.payload))
            if misses:
                self._outbox.resend(self._topics.plan)
            if plan and misses == 2:
                text = f"the broker confirms the plan but does not keep it: its {plan.packet_bytes:,} bytes"
                rights = "may be too large for its size limit, or the daemon may lack a right"
                self._health.report(plan_dropped=f"{text} {rights}")
            elif not misses:
                self._health.report(plan_dropped=None)
            pause_s = _PAUSE_WHILE_DROPPED_S if misses > 1 else _LEAST_PAUSE_S
            await asyncio.sleep(max(pause_s, 0 if misses else _PAUSE_FACTOR * (time.monotonic() - began)))

    async def _is_held(self) -> bool | None:
        """Whether a subscriber gets the confirmed plan or a later one, or None if that cannot be told."""
        self._is_checking, is_held = True, False
        try:
            async with asyncio.timeout(_MOST_S), self._guest() as guest:
                is_held = await self._read(guest)
        except NotAdmittedError:
            self._may_read = False
        except (MqttError, TimeoutError):
            self._cuts += 1
            return None
        finally:
            self._is_checking = False
        self._cuts = 0
        self._note_right()
        return is_held if self._may_read else None

    def _note_right(self) -> None:
        """An MQTT 5 broker can refuse a plan, so its confirmation is worth something even unchecked."""
        text = "the plan cannot be read back, so the broker may be dropping it; check the daemon's rights"
        self._health.set_warning("plan_unverified", None if self._may_read or self._is_mqtt_5 else text)
        if self._is_mqtt_5 and not (self._may_read or self._has_logged):
            self._has_logged = True
            log.warning("the plan cannot be read back", advice="let the daemon read plan and trains/#")

    async def _read(self, guest: Connection) -> bool:
        """A connection's first check also clears the trains that should not be retained.

        A missing plan can mean a missing right to read it. Where the broker cannot refuse a plan, a train's
        topic that can be read is taken as proof of that right.
        """
        topics, is_held, has_plan = self._topics, False, False
        trains = [self._outbox.any_train(), None if self._has_swept else f"{topics.root}/trains/+"]
        *_, answer = await guest.subscribe([*filter(None, trains), topics.plan], qos=0)
        await guest.unsubscribe(topics.status)  # most brokers send what is retained before their answer
        with suppress(TimeoutError):
            async with asyncio.timeout(_STRAGGLER_S):
                while guest.waiting or not has_plan:
                    (message,) = await guest.receive()
                    if (topic := topics.as_sent(message.topic)) == topics.plan:
                        is_held, has_plan = hash(message.payload.decode(errors="replace")) in self._sent, True
                    elif message.retain and self._is_stray(topic):
                        self._outbox.resend(topic)
                    self._may_read |= has_plan or not (self._is_mqtt_5 or answer >= FAILURE)
        self._has_swept = True
        return is_held

    def _is_stray(self, topic: str) -> bool:
        level, _, train = topic.removeprefix(f"{self._topics.root}/").partition("/")
        return level == "trains" and "/" not in train and not self._outbox.retained(topic)
