"""A client for a broker. This is all that reaches into aiomqtt's private parts."""

import asyncio
import io
import socket
import ssl
from contextlib import suppress
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from meetpass.config.addresses import Broker
from meetpass.errors import InputError

MOST_IN_FLIGHT = 500

_KEEPALIVE_S = 15
_MOST_QUEUED, _MOST_QUEUED_BYTES = 5000, 16 * 2**20
_READ_BYTES = 2**15  # no less than a record of TLS, of which a rest would not wake the loop again


def new_client(broker: Broker, **options: Any) -> aiomqtt.Client:  # noqa: ANN401
    client = aiomqtt.Client(
        *broker.address,
        username=broker.username,
        password=broker.password,
        tls_context=check_tls(broker),
        keepalive=_KEEPALIVE_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        max_inflight_messages=MOST_IN_FLIGHT,
        **options,
    )
    client.pending_calls_threshold = 1000
    return client


def check_tls(broker: Broker) -> ssl.SSLContext | None:
    """The files are read for each connection, so a renewed certificate needs no restart."""
    if not broker.tls:
        return None
    setting = "mqtt.ca_file"
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            setting = "mqtt.cert_file and its key"
            context.load_cert_chain(broker.cert_file, broker.key_file, password=b"")
    except ssl.SSLError:
        raise InputError(f"{setting}: expected PEM, and a key that fits and has no passphrase") from None
    except OSError as error:
        raise InputError(f"{setting}: cannot be read: {error.strerror}") from None
    return context


class Inbox:
    """Takes over a client's messages, before it connects.

    None is acknowledged until it has been handled. When many wait, the socket is left unread, which holds
    back what no acknowledgement does: QoS 0, or a broker with no limit on messages in flight.
    """

    def __init__(self, client: aiomqtt.Client) -> None:
        self._client, self._paho = client, client._client
        self._paho.manual_ack_set(True)
        self._paho.on_message = self._note
        self._messages: list[MQTTMessage] = []
        self._bytes = 0
        self._arrived = asyncio.Event()
        self._is_paused = self._may_read = False
        self._buffer, self._receive_raw = io.BytesIO(), self._paho._sock_recv

    def start(self) -> None:
        """Once connected, read many packets at a time. aiomqtt spends a turn of the loop on each."""
        if connection := self._paho.socket():
            self._paho._sock_recv = self._receive  # type: ignore[method-assign]
            asyncio.get_running_loop().add_reader(connection.fileno(), self._read)
            self._is_paused = False

    async def batch(self, most: int) -> list[MQTTMessage]:
        await self._arrived.wait()
        batch, self._messages = self._messages[:most], self._messages[most:]
        self._bytes -= sum(len(message.payload) for message in batch)
        if not self._messages:
            self._arrived.clear()
        if self._is_paused and not self._is_full:
            self.start()
        return batch

    def acknowledge(self, message: MQTTMessage) -> None:
        if self._paho.is_connected():
            self._paho.ack(message.mid, message.qos)

    async def watch(self) -> None:
        """Raise `MqttError` when the connection ends."""
        await anext(self._client.messages)

    def hang_up(self) -> None:
        """End the connection without a goodbye, so that the broker publishes the will."""
        connection = self._paho.socket()
        if isinstance(connection, socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)
            self.start()

    @property
    def _is_full(self) -> bool:
        return len(self._messages) >= _MOST_QUEUED or self._bytes >= _MOST_QUEUED_BYTES

    def _note(self, _client: object, _data: object, message: MQTTMessage) -> None:
        self._messages.append(message)
        self._bytes += len(message.payload)
        self._arrived.set()

    def _receive(self, bufsize: int) -> bytes:
        """paho asks for a packet's head byte by byte. That comes from one read of the socket here."""
        if data := self._buffer.read(bufsize):
            return data
        if not self._may_read:
            raise BlockingIOError
        self._buffer, self._may_read = io.BytesIO(self._receive_raw(_READ_BYTES)), False
        return self._buffer.read(bufsize)

    def _read(self) -> None:
        try:
            self._may_read = True
            while self._may_read or self._buffer.tell() < self._buffer.getbuffer().nbytes:
                before = (self._buffer, self._buffer.tell())
                self._paho.loop_read()
                if before == (self._buffer, self._buffer.tell()):
                    break
        except Exception as error:
            if not self._client._disconnected.done():
                self._client._disconnected.set_exception(aiomqtt.MqttError(str(error)))
        if self._is_full and (connection := self._paho.socket()) and self._paho.is_connected():
            self._is_paused = asyncio.get_running_loop().remove_reader(connection.fileno())
