"""Keep a message that is over the broker's limit from ending the daemon's connection again and again.

An MQTT 5 broker states its limit. Others just hang up, so a connection that ends under its largest message so
far makes that size suspect. A message that is over the limit or suspect is tried on a connection of its own.
That shows whether the size was the cause, and also when the limit has been raised.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from meetpass.adapters.mqtt.connection import Connection, MqttError, TooLargeError
from meetpass.adapters.mqtt.packets import Publication

_ALWAYS_FITS_BYTES = 1024
_PAUSE_S, _PAUSE_WITHOUT_GUEST_S = 3.0, 60.0
"""After a failure, no message of about that size is tried for so long."""

_ABOUT = 0.9

Guest = Callable[[], AbstractAsyncContextManager[Connection]]
"""Makes a brief connection to the same broker, beside the daemon's own."""


class PacketLimit:
    """Learns how large a message the broker takes, and publishes within that limit."""

    def __init__(self, guest: Guest) -> None:
        self._guest = guest
        self._carried_bytes = _ALWAYS_FITS_BYTES  # the most that this connection has carried
        self._cut_bytes = 0  # the message under which it ended
        self._suspect_from = self._suspect_until = math.inf
        self._failure: tuple[int, float, TooLargeError] | None = None  # a size, until when, and why

    def start_connection(self) -> None:
        """Note that a new connection has begun, and make the size that ended the last one suspect."""
        cut_bytes, self._cut_bytes, self._carried_bytes = self._cut_bytes, 0, _ALWAYS_FITS_BYTES
        if cut_bytes:
            self._suspect_from, self._suspect_until = max(_ALWAYS_FITS_BYTES, cut_bytes // 2), cut_bytes
        else:
            self._failure = None

    def is_safe(self, connection: Connection, message: Publication) -> bool:
        """Say whether a message is small enough to go out on the daemon's own connection."""
        return message.packet_bytes <= min(connection.max_packet_bytes, self._suspect_from)

    async def publish(self, connection: Connection, message: Publication) -> None:
        """Publish as a connection does, but raise `TooLargeError` where that would end it."""
        size = message.packet_bytes
        if self.is_safe(connection, message):
            await self._publish_here(connection, message)
            return
        if self._failure and size >= _ABOUT * self._failure[0] and time.monotonic() < self._failure[1]:
            raise TooLargeError(*self._failure[2].args)
        try:
            has_guest = await self._publish_apart(connection, message)
        except TooLargeError as error:
            self._failure = size, time.monotonic() + _PAUSE_S, error
            raise
        if not has_guest:
            self._failure = size, time.monotonic() + _PAUSE_WITHOUT_GUEST_S, _hung_up(message)
            await self._publish_here(connection, message)
            self._failure = None
        self._suspect_from = math.inf if size >= self._suspect_until else max(self._suspect_from, size)

    async def _publish_here(self, connection: Connection, message: Publication) -> None:
        size = message.packet_bytes
        try:
            await connection.publish(message)
        except (MqttError, asyncio.CancelledError):
            if size > self._carried_bytes:
                self._cut_bytes = max(self._cut_bytes, size)
            raise
        self._carried_bytes = max(self._carried_bytes, size)

    async def _publish_apart(self, connection: Connection, message: Publication) -> bool:
        """Say whether the broker let a guest in."""
        is_connected = False
        try:
            async with self._guest() as guest:
                is_connected, connection.max_packet_bytes = True, guest.max_packet_bytes
                await guest.publish(message)
        except MqttError:
            if is_connected:
                raise _hung_up(message) from None
        return is_connected


def _hung_up(message: Publication) -> TooLargeError:
    text = f"{message.topic} seems too large for the broker's packet limit, or for a very slow link"
    return TooLargeError(f"{text}: its {message.packet_bytes:,} bytes end the connection")
