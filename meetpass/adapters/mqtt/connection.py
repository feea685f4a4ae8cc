"""One connection to a broker: paho's client, driven by the event loop through its public hooks.

The asyncio wrappers of paho hide what the daemon must know: whether the broker kept the session, its limits,
and why it refused a message.
"""

import asyncio
import math
import socket
import ssl
from collections.abc import Sequence
from typing import NamedTuple, cast

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage, MQTTv5
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

_MOST_QUEUED, _MOST_QUEUED_BYTES = 5000, 16 * 2**20
_MOST_READ_AT_ONCE = 500
_HOUSEKEEPING_S = 1.0
_MOST_SILENT_S, _LEAST_BYTES_PER_S = 15.0, 10_000
"""A broker may answer pings and nothing else. The connection ends if no awaited answer comes for so long,
beyond the time that a slow link needs for what was sent."""


class MqttError(Exception):
    """There is no connection, or no longer."""


class UnreadableError(MqttError):
    """The connection has ended, because the client could not read a packet."""


class RefusedError(Exception):
    """The broker does not take a message."""


class TooLargeError(RefusedError):
    """A message is over the broker's limit."""


class Publication(NamedTuple):
    """A message to publish. Its last two fields need MQTT 5, and are left out otherwise."""

    topic: str
    payload: str
    retain: bool = False
    expiry_s: int = 0
    correlation: bytes | None = None

    @property
    def packet_bytes(self) -> int:
        """The size of its packet, or a few bytes more."""
        return 20 + len(self.topic.encode()) + len(self.payload) + len(self.correlation or b"")


class Connection:
    """Takes over a client that has sent its CONNECT. Whatever waits raises `MqttError` once it has ended.

    When many messages wait to be received, the socket is left unread. That holds back what no missing
    acknowledgement does: QoS 0, or a broker with no limit on messages in flight.
    """

    def __init__(self, client: Client) -> None:
        self._client, self._loop = client, asyncio.get_running_loop()
        self._socket = cast(socket.socket, client.socket())
        self._descriptor = self._socket.fileno()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.is_mqtt_5 = client.protocol == MQTTv5
        self.has_session = False
        """Whether the broker still had the session of an earlier connection."""
        self.max_packet_bytes = self.max_in_flight = math.inf
        self.is_behind = False
        """Whether the socket was left unread, and has not been drained since. Answers are then late."""
        self._answers: dict[int, asyncio.Future[Sequence[ReasonCode] | None]] = {}  # by packet id
        self._messages: list[MQTTMessage] = []
        self._bytes = self._packets = self._unconfirmed_bytes = 0
        self._is_paused, self._silent_since = False, self._loop.time()
        self._arrived, self._ended = asyncio.Event(), asyncio.Event()
        self._reason, self._error = "the connection was closed", MqttError
        client.on_connect, client.on_disconnect = self._on_connack, self._on_disconnect
        client.on_message = self._on_message
        client.on_publish = lambda _client, _data, packet, code, _: self._answer(packet, [code])
        client.on_subscribe = client.on_unsubscribe = lambda *answer: self._answer(answer[2], answer[3])
        client.on_socket_close = lambda *_: self._let_go()
        client.on_socket_register_write = lambda *_: self._loop.add_writer(self._descriptor, self._write)
        client.on_socket_unregister_write = self._stop_writing
        self._loop.add_reader(self._descriptor, self._read)
        self._timer = self._loop.call_soon(self._keep_alive)

    @property
    def waiting(self) -> int:
        """How many messages are there to be received."""
        return len(self._messages)

    @property
    def is_writing(self) -> bool:
        return self._client.want_write()

    async def connack(self) -> ReasonCode:
        """Wait for the broker's answer to the CONNECT."""
        return (await self._answer_to(0))[0]

    async def publish(self, message: Publication) -> None:
        """Publish at QoS 1, and wait for the broker's answer. Raise `RefusedError` if that is a refusal."""
        self._unconfirmed_bytes += message.packet_bytes
        try:
            (code,) = await self._answer_to(self._send(message, qos=1))
        finally:
            self._unconfirmed_bytes -= message.packet_bytes
        if code.is_failure:
            raise RefusedError(f"the broker refuses {message.topic}: {str(code).lower()}")

    def publish_unconfirmed(self, message: Publication) -> None:
        self._send(message, qos=0)

    async def subscribe(self, filters: Sequence[str], qos: int) -> Sequence[ReasonCode]:
        """Return the broker's answer to each filter: the QoS that it grants, or a failure."""
        self._check_open()
        return await self._answer_to(self._client.subscribe([(each, qos) for each in filters])[1] or 0)

    async def unsubscribe(self, topic_filter: str) -> None:
        self._check_open()
        await self._answer_to(self._client.unsubscribe(topic_filter)[1] or 0)

    async def receive(self, most: int = 1) -> list[MQTTMessage]:
        """Wait for a message, and return up to so many. A cancellation loses none."""
        await self._arrived.wait()
        self._check_open()
        batch, self._messages = self._messages[:most], self._messages[most:]
        self._bytes -= sum(len(message.payload) for message in batch)
        if not self._messages:
            self._arrived.clear()
        if self._is_paused and not self._is_full:
            self._is_paused = False
            self._loop.add_reader(self._descriptor, self._read)
        return batch

    def acknowledge(self, message: MQTTMessage) -> None:
        """On a persistent session, the broker sends a message again until this is called."""
        if not self._ended.is_set():
            self._client.ack(message.mid, message.qos)

    async def watch(self) -> None:
        """Raise `MqttError` when the connection ends."""
        await self._ended.wait()
        self._check_open()

    async def disconnect(self) -> None:
        """Say goodbye, so that the broker drops the will."""
        if not self._ended.is_set():
            self._client.disconnect()
            await self._ended.wait()

    def close(self) -> None:
        """End the connection at once. Unless `disconnect` came first, the broker publishes the will."""
        self._let_go()
        self._socket.close()

    def _send(self, message: Publication, qos: int) -> int:
        self._check_open()
        if message.packet_bytes > self.max_packet_bytes:
            limit = f"the broker's packet limit is {self.max_packet_bytes:,}"
            raise TooLargeError(f"{message.topic} is too large: {message.packet_bytes:,} bytes, and {limit}")
        properties = None
        if self.is_mqtt_5 and (message.expiry_s or message.correlation is not None):
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            if message.expiry_s:
                properties.MessageExpiryInterval = message.expiry_s
            if message.correlation is not None:
                properties.CorrelationData = message.correlation
        return self._client.publish(message.topic, message.payload, qos, message.retain, properties).mid

    async def _answer_to(self, packet: int) -> Sequence[ReasonCode]:
        self._check_open()
        if not self._answers:
            self._silent_since = self._loop.time()
        answer = self._answers[packet] = self._loop.create_future()
        try:
            codes: Sequence[ReasonCode] | None = await answer
        finally:
            del self._answers[packet]
        if codes is None:
            raise self._error(self._reason)
        return codes

    def _answer(self, packet: int, codes: Sequence[ReasonCode] | None) -> None:
        self._packets, self._silent_since = self._packets + 1, self._loop.time()
        if (answer := self._answers.get(packet)) and not answer.done():
            answer.set_result(codes)

    def _on_connack(
        self, _client: Client, _data: None, flags: ConnectFlags, code: ReasonCode, limits: Properties | None
    ) -> None:
        self.has_session = flags.session_present
        self.max_packet_bytes = getattr(limits, "MaximumPacketSize", math.inf)
        self.max_in_flight = getattr(limits, "ReceiveMaximum", math.inf)
        self._answer(0, [code])

    def _on_disconnect(
        self, _client: Client, _data: None, flags: DisconnectFlags, code: ReasonCode, _: Properties | None
    ) -> None:
        """This comes just after the socket is closed, and before any waiter runs."""
        if flags.is_disconnect_packet_from_server:
            self._reason = f"the broker closed the connection: {str(code).lower()}"
        elif code == "Keep alive timeout":
            self._reason = "the broker stopped answering"

    def _on_message(self, _client: Client, _data: None, message: MQTTMessage) -> None:
        self._messages.append(message)
        self._bytes += len(message.payload)
        self._packets += 1
        self._arrived.set()

    @property
    def _is_full(self) -> bool:
        return len(self._messages) >= _MOST_QUEUED or self._bytes >= _MOST_QUEUED_BYTES

    def _read(self) -> None:
        """Read many packets in one turn of the loop. What TLS has decrypted would not wake it again."""
        first, is_drained = self._packets, False
        try:
            while not self._ended.is_set():
                before = self._packets
                if self._client.loop_read() == MQTTErrorCode.MQTT_ERR_PROTOCOL:
                    raise ValueError("a malformed packet")
                is_drained = self._packets == before
                is_enough = is_drained or self._is_full or self._packets - first >= _MOST_READ_AT_ONCE
                if is_enough and not (isinstance(self._socket, ssl.SSLSocket) and self._socket.pending()):
                    break
        except Exception as error:
            self._reason, self._error = f"the broker sent what cannot be read: {error}", UnreadableError
            self.close()
        if self._is_full and not self._ended.is_set():
            self._is_paused = self.is_behind = self._loop.remove_reader(self._descriptor)
        elif is_drained:
            self.is_behind = False

    def _write(self) -> None:
        self._client.loop_write()

    def _stop_writing(self, *_: object) -> None:
        self._loop.remove_writer(self._descriptor)

    def _keep_alive(self) -> None:
        self._timer = self._loop.call_later(_HOUSEKEEPING_S, self._keep_alive)
        if self.is_behind or self.is_writing or not self._answers:
            self._silent_since = self._loop.time()
        if (
            self._loop.time() - self._silent_since
            > _MOST_SILENT_S + self._unconfirmed_bytes / _LEAST_BYTES_PER_S
        ):
            self._reason = f"the broker has confirmed nothing for over {_MOST_SILENT_S:g} s"
            self.close()
        else:
            self._client.loop_misc()

    def _check_open(self) -> None:
        if self._ended.is_set():
            raise self._error(self._reason)

    def _let_go(self) -> None:
        """Stop watching the socket, whose number may soon be another's, and wake all who wait."""
        if self._ended.is_set():
            return
        self._ended.set()
        self._arrived.set()
        self._timer.cancel()
        self._loop.remove_reader(self._descriptor)
        self._loop.remove_writer(self._descriptor)
        self._client.on_socket_register_write = self._client.on_socket_unregister_write = None
        for packet in self._answers:
            self._answer(packet, None)
