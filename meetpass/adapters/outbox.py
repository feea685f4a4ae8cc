"""Messages on their way to the broker. Of a retained topic only the latest is kept, so nothing piles up."""

import asyncio
from collections import deque
from collections.abc import Container, Sequence
from itertools import islice
from typing import NamedTuple

MOST_WAITING = 10_000
"""Notices that wait for the broker. Beyond that the oldest are dropped; the log and the metrics have them."""

_ESCAPES = str.maketrans({letter: f"%{ord(letter):02X}" for letter in "%/+#"})


class Letter(NamedTuple):
    topic: str
    payload: str
    retain: bool


class Outbox:
    def __init__(self, area_name: str) -> None:
        self.root = f"meetpass/v1/{area_name}"
        self.urgent = {self.topic([name]) for name in ("plan", "status", "owner")}
        self._retained: dict[str, Letter] = {}
        self._pending: dict[str, Letter] = {}
        self._notices: deque[Letter] = deque(maxlen=MOST_WAITING)
        self._filled = asyncio.Event()

    def topic(self, levels: Sequence[str]) -> str:
        """A user's name is always one level, whatever it holds."""
        return "/".join((self.root, *(level.translate(_ESCAPES) for level in levels)))

    def retain(self, topic: Sequence[str], message: str | None) -> None:
        letter = Letter(self.topic(topic), message or "", retain=True)
        self._retained[letter.topic] = self._pending[letter.topic] = letter
        if not message:
            del self._retained[letter.topic]
        self._filled.set()

    def emit(self, topic: Sequence[str], message: str) -> None:
        self._notices.append(Letter(self.topic(topic), message, retain=False))
        self._filled.set()

    def retained(self, topic: Sequence[str]) -> Letter | None:
        return self._retained.get(self.topic(topic))

    def is_pending(self, topic: Sequence[str]) -> bool:
        return self.topic(topic) in self._pending

    def resend(self) -> None:
        """Send all that is retained again: a broker that was away may have lost it, or published the will."""
        self._pending.update(self._retained)
        self._filled.set()

    def waiting(self, most: int, but: Container[int] = ()) -> list[Letter]:
        """The next letters to send, the status and the plan first. They stay until they are confirmed.

        `but` has the `id` of each that is on its way.
        """
        retained = sorted(self._pending.values(), key=lambda letter: letter.topic not in self.urgent)
        unsent = ((letter for letter in own if id(letter) not in but) for own in (retained, self._notices))
        return [letter for own in unsent for letter in islice(own, most)]

    async def filled(self) -> None:
        while not (self._pending or self._notices):
            self._filled.clear()
            await self._filled.wait()

    def confirm(self, letter: Letter) -> None:
        if self._pending.get(letter.topic) is letter:
            del self._pending[letter.topic]
        elif self._notices and self._notices[0] is letter:
            self._notices.popleft()
