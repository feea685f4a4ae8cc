"""One connection to a broker, on the event loop.

No library serves here. aiomqtt 2 hides whether the broker kept the session, its limits and its reasons, and
aiomqtt 3 has no MQTT 3.1.1. With MQTT 5, paho spends as long on a message's properties as the daemon does on
all the rest, and it ends the connection over a property that it dislikes. The tests' clients are paho's.
"""

import asyncio
import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import cast

from meetpass.adapters.mqtt import packets
from meetpass.adapters.mqtt.packets import Codec, PacketType, Property, Publication, Received

KEEP_ALIVE_S = 15

_MOST_QUEUED, _MOST_QUEUED_BYTES = 5000, 16 * 2**20
_LARGEST_PACKET_BYTES = 2**28  # that the protocol can express
_HOUSEKEEPING_S = 1.0
_BRIEFLY_SILENT_S, _USUAL_BYTES_PER_S = 2.0, 250_000
_MOST_SILENT_S, _LEAST_BYTES_PER_S = 15.0, 10_000
"""A broker may be gone, or answer pings and nothing else. The connection ends if an awaited answer takes so
long, beyond the time that a slow link needs for what was sent."""


class MqttError(Exception):
    """Raised when there is no connection, or no longer."""


class RefusedError(Exception):
    """Raised when the broker does not take a message."""


class TooLargeError(RefusedError):
    """Raised when a message is over the broker's limit."""


class Connection(asyncio.Protocol):
    """An MQTT client's connection. Whatever waits on it raises `MqttError` once it has ended.

    When many messages wait to be received, the socket is left unread. That holds back what no missing
    acknowledgement does: QoS 0, or a broker with no limit on messages in flight.
    """

    def __init__(self, codec: Codec, *, acknowledges_by_hand: bool) -> None:
        self._codec, self._by_hand, self._loop = codec, acknowledges_by_hand, asyncio.get_running_loop()
        self.is_mqtt_5 = codec.is_mqtt_5
        self.has_session = False
        """Whether the broker still had the session of an earlier connection."""
        self.max_packet_bytes: int = _LARGEST_PACKET_BYTES
        self.max_in_flight = math.inf
        self._transport: asyncio.Transport
        self._unread, self._unsent = bytearray(), bytearray()
        self._messages: list[Received] = []
        self._queued_bytes = self._unconfirmed_bytes = 0
        self._answers: dict[int, asyncio.Future[bytes | None]] = {}  # by packet id; 0 is for the CONNACK
        self._packet_ids = (1 + number % (2**16 - 1) for number in count())  # `cycle` would keep them all
        self._arrived, self._ended = asyncio.Event(), asyncio.Event()
        self._reason = "the connection was closed"
        self._keep_alive_s = KEEP_ALIVE_S
        self._answered = self._heard = self._pinged = self._loop.time()
        self._paused = -math.inf  # when the socket was last left unread

    @property
    def waiting(self) -> int:
        """Return how many messages are there to be received."""
        return len(self._messages)

    @property
    def is_behind(self) -> bool:
        """Say whether the socket is left unread, or was just now. The broker's answers are then late."""
        return self._is_full or self._loop.time() - self._paused < _HOUSEKEEPING_S

    @property
    def is_silent(self) -> bool:
        """Say whether the broker has sent nothing for a few seconds, though an answer is awaited."""
        most_s = _BRIEFLY_SILENT_S + self._unconfirmed_bytes / _USUAL_BYTES_PER_S
        return bool(self._answers) and self._loop.time() - max(self._heard, self._answered) > most_s

    @property
    def is_writing(self) -> bool:
        """Say whether the network has yet to take all that was sent."""
        return bool(self._transport.get_write_buffer_size())

    async def start(self, connect: bytes) -> int:
        """Send the CONNECT, and return the broker's reason code."""
        return (await self._exchange(lambda _: connect, packet_id=0))[0]

    async def publish(self, message: Publication) -> None:
        """Publish at QoS 1, and wait for the broker's answer. Raise `RefusedError` if that is a refusal."""
        size = self._checked_size(message)
        self._unconfirmed_bytes += size
        try:
            (code,) = await self._exchange(lambda packet_id: self._codec.publish(message, packet_id))
        finally:
            self._unconfirmed_bytes -= size
        if code == packets.PACKET_TOO_LARGE:
            raise TooLargeError(
                f"{message.topic} is too large: its {size:,} bytes are over the broker's limit"
            )
        if code >= packets.FAILURE:
            raise RefusedError(f"the broker refuses {message.topic}: {packets.reason(code)}")

    def publish_unconfirmed(self, message: Publication) -> None:
        """Publish at QoS 0."""
        self._checked_size(message)
        self._send(self._codec.publish(message, 0))

    async def subscribe(self, filters: Sequence[str], qos: int) -> Sequence[int]:
        """Return the broker's answer to each filter: the QoS that it grants, or a refusal's reason code."""
        return await self._exchange(lambda packet_id: self._codec.subscribe(filters, qos, packet_id))

    async def unsubscribe(self, topic_filter: str) -> None:
        """End a subscription, and wait for the broker's answer."""
        await self._exchange(lambda packet_id: self._codec.unsubscribe(topic_filter, packet_id))

    async def receive(self, most: int = 1) -> list[Received]:
        """Wait for a message, and return up to so many. A cancellation loses none."""
        await self._arrived.wait()
        self._check_open()
        batch, self._messages = self._messages[:most], self._messages[most:]
        self._queued_bytes -= sum(len(message.payload) for message in batch)
        if not self._messages:
            self._arrived.clear()
        if not self._transport.is_reading():
            self._read()
        return batch

    def acknowledge(self, message: Received) -> None:
        """Acknowledge a message. On a persistent session, the broker sends it again until this is called."""
        if message.packet_id:
            if not self._unsent:
                self._loop.call_soon(self._send, b"")
            self._unsent += self._codec.puback(message.packet_id)

    async def watch(self) -> None:
        """Raise `MqttError` when the connection ends."""
        await self._ended.wait()
        self._check_open()

    async def disconnect(self) -> None:
        """Say goodbye, so that the broker drops the will."""
        self._send(packets.DISCONNECT)
        self._transport.close()
        await self._ended.wait()

    def close(self, reason: str | None = None) -> None:
        """End the connection at once. Unless `disconnect` came first, the broker publishes the will."""
        if self._ended.is_set():
            return
        self._send(b"")
        self._reason = reason or self._reason
        self._ended.set()
        self._arrived.set()
        self._transport.abort()
        for packet_id in self._answers:
            self._answer(packet_id, None)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        """Keep the transport, and start the keep-alive timer."""
        self._transport = cast(asyncio.Transport, transport)
        self._loop.call_later(_HOUSEKEEPING_S, self._keep_alive)

    def connection_lost(self, exc: Exception | None) -> None:
        """End every wait with the reason."""
        self.close(f"the connection was lost: {exc}" if exc else None)

    def data_received(self, data: bytes) -> None:
        """Handle the packets that these bytes complete."""
        self._heard = self._loop.time()
        self._unread += data
        self._read()

    @property
    def _is_full(self) -> bool:
        return len(self._messages) >= _MOST_QUEUED or self._queued_bytes >= _MOST_QUEUED_BYTES

    def _read(self) -> None:
        end = 0
        try:
            while not self._is_full and (packet := packets.split(self._unread, end)):
                first, body, end = packet
                self._handle(first, body)
        except (IndexError, ValueError) as error:
            self.close(f"the answer is not MQTT: {error}")
        del self._unread[:end]
        if self._ended.is_set():
            return
        if self._is_full:
            self._paused = self._loop.time()
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()

    def _handle(self, first: int, body: bytes) -> None:
        match kind := PacketType(first >> 4):
            case PacketType.PUBLISH:
                self._messages.append(message := self._codec.read_publish(first, body))
                self._queued_bytes += len(message.payload)
                self._arrived.set()
                if not self._by_hand:
                    self.acknowledge(message)
            case PacketType.PUBACK | PacketType.SUBACK | PacketType.UNSUBACK:
                self._answer(*self._codec.read_answer(kind, body))
            case PacketType.CONNACK:
                self.has_session, code, limits = self._codec.read_connack(body)
                self.max_packet_bytes = limits.get(Property.MAXIMUM_PACKET_SIZE, self.max_packet_bytes)
                self.max_in_flight = limits.get(Property.RECEIVE_MAXIMUM, self.max_in_flight)
                self._keep_alive_s = min(limits.get(Property.SERVER_KEEP_ALIVE) or KEEP_ALIVE_S, KEEP_ALIVE_S)
                self._answer(0, bytes([code]))
            case PacketType.DISCONNECT:
                why = f": {packets.reason(body[0])}" if body and body[0] else ""
                self.close(f"the broker closed the connection{why}")

    async def _exchange(self, packet: Callable[[int], bytes], packet_id: int | None = None) -> bytes:
        """Send a packet, and return the reason codes of its answer."""
        self._check_open()
        if packet_id is None:
            packet_id = next(each for each in self._packet_ids if each not in self._answers)
        if not self._answers:
            self._answered = self._loop.time()
        answer = self._answers[packet_id] = self._loop.create_future()
        try:
            self._send(packet(packet_id))
            codes: bytes | None = await answer
        finally:
            del self._answers[packet_id]
        if codes is None:
            raise MqttError(self._reason)
        return codes

    def _answer(self, packet_id: int, codes: bytes | None) -> None:
        self._answered = self._loop.time()
        if (answer := self._answers.get(packet_id)) and not answer.done():
            answer.set_result(codes)

    def _send(self, packet: bytes) -> None:
        """Acknowledgements wait for the end of the loop's turn or for the next packet, to go in one write."""
        data, self._unsent = bytes(self._unsent) + packet, bytearray()
        if data and not self._transport.is_closing():
            self._transport.write(data)

    def _checked_size(self, message: Publication) -> int:
        if (size := message.packet_bytes) > self.max_packet_bytes:
            limit = f"the broker's packet limit is {self.max_packet_bytes:,}"
            raise TooLargeError(f"{message.topic} is too large: {size:,} bytes, and {limit}")
        return size

    def _keep_alive(self) -> None:
        """Ping in time, and end a connection on which an answer is overdue."""
        now, most_s = self._loop.time(), _MOST_SILENT_S + self._unconfirmed_bytes / _LEAST_BYTES_PER_S
        if self.is_behind:
            self._answered = self._heard = now
        if self._answers and now - self._answered > most_s:
            self.close(f"the broker has confirmed nothing for over {_MOST_SILENT_S:g} s")
        elif now - self._heard > self._keep_alive_s + most_s:
            self.close("the broker has stopped answering")
        elif now - self._pinged >= self._keep_alive_s - _HOUSEKEEPING_S and 0 not in self._answers:
            self._pinged = now
            self._send(packets.PINGREQ)
        if not self._ended.is_set():
            self._loop.call_later(_HOUSEKEEPING_S, self._keep_alive)

    def _check_open(self) -> None:
        if self._ended.is_set():
            raise MqttError(self._reason)
