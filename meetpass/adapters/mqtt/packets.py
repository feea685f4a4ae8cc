"""The packets of MQTT 5.0 and 3.1.1 that a client needs for QoS 0 and 1. Sections are those of MQTT 5.0."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

FAILURE = 0x80
"""A reason code from here up is a refusal."""

UNSUPPORTED_VERSION = 0x84
PACKET_TOO_LARGE = 0x95
PINGREQ, DISCONNECT = b"\xc0\x00", b"\xe0\x00"

_REASONS = {
    0x80: "unspecified error",
    0x81: "malformed packet",
    0x82: "protocol error",
    0x83: "implementation specific error",
    0x84: "unsupported protocol version",
    0x85: "client identifier not valid",
    0x86: "bad user name or password",
    0x87: "not authorized",
    0x88: "server unavailable",
    0x89: "server busy",
    0x8A: "banned",
    0x8B: "server shutting down",
    0x8D: "keep alive timeout",
    0x8E: "session taken over",
    0x8F: "topic filter invalid",
    0x90: "topic name invalid",
    0x93: "receive maximum exceeded",
    0x95: "packet too large",
    0x96: "message rate too high",
    0x97: "quota exceeded",
    0x98: "administrative action",
    0x9A: "retain not supported",
    0x9B: "QoS not supported",
    0x9F: "connection rate exceeded",
    0xA2: "wildcard subscription not supported",
}
_CONNACK_3_1_1 = {1: 0x84, 2: 0x85, 3: 0x88, 4: 0x86, 5: 0x87}

# The sizes of the properties that are numbers (section 2.2.2.2). The others are text, but for two.
_NUMBER_BYTES = {
    **dict.fromkeys((0x01, 0x17, 0x19, 0x24, 0x25, 0x28, 0x29, 0x2A), 1),
    **dict.fromkeys((0x13, 0x21, 0x22, 0x23), 2),
    **dict.fromkeys((0x02, 0x11, 0x18, 0x27), 4),
}
_SUBSCRIPTION_IDENTIFIER, _USER_PROPERTY = 0x0B, 0x26


class PacketType(IntEnum):
    """The packets that a broker sends."""

    CONNACK = 2
    PUBLISH = 3
    PUBACK = 4
    SUBACK = 9
    UNSUBACK = 11
    PINGRESP = 13
    DISCONNECT = 14


class Property(IntEnum):
    """The properties that meetpass uses."""

    MESSAGE_EXPIRY = 0x02
    RESPONSE_TOPIC = 0x08
    CORRELATION_DATA = 0x09
    SESSION_EXPIRY = 0x11
    SERVER_KEEP_ALIVE = 0x13
    RECEIVE_MAXIMUM = 0x21
    MAXIMUM_PACKET_SIZE = 0x27


Properties = dict[int, Any]
"""Each is a number or bytes."""


class Publication(NamedTuple):
    """A message to publish. Its last two fields need MQTT 5, and are left out otherwise."""

    topic: str
    payload: str
    retain: bool = False
    expiry_s: int = 0
    correlation: bytes | None = None

    @property
    def packet_bytes(self) -> int:
        """Return the size of its packet or a few bytes more, given that JSON is written in ASCII."""
        return 20 + len(self.topic.encode()) + len(self.payload) + len(self.correlation or b"")


class Received(NamedTuple):
    """A message from the broker. Its packet id is 0 at QoS 0."""

    topic: str
    payload: bytes
    retain: bool
    packet_id: int
    properties: Properties


class Session(NamedTuple):
    """A persistent session. Its messages must be acknowledged by hand."""

    client_id: str
    will: Publication


def reason(code: int) -> str:
    """Return a reason code in words."""
    return _REASONS.get(code, f"reason code {code:#x}")


def split(data: bytearray, start: int) -> tuple[int, bytes, int] | None:
    """Return the first byte, body and end of the packet at `start`, or None if it is not all there."""
    try:
        length, body_start = _read_length(data, start + 1)
    except IndexError:
        return None
    end = body_start + length
    return (data[start], bytes(data[body_start:end]), end) if end <= len(data) else None


class Codec:
    """Writes and reads the packets of one version. Reading a bad one raises `IndexError` or `ValueError`."""

    def __init__(self, *, is_mqtt_5: bool) -> None:
        self.is_mqtt_5 = is_mqtt_5

    def connect(
        self,
        client_id: str,
        will: Publication | None,
        account: tuple[str | None, str | None],
        keep_alive_s: int,
        properties: Properties,
    ) -> bytes:
        """Write a CONNECT (section 3.1).

        With a will the session is persistent, and without one it is clean.
        """
        username, password = account
        flags = (username is not None) << 7 | (password is not None) << 6
        flags |= (will.retain << 5 | 0b1100) if will else 0b10
        head = _text("MQTT") + bytes([5 if self.is_mqtt_5 else 4, flags]) + keep_alive_s.to_bytes(2)
        last_will = self._properties({}) + _text(will.topic) + _text(will.payload) if will else b""
        secrets = (_text(each) for each in account if each is not None)
        return _packet(0x10, head, self._properties(properties), _text(client_id), last_will, *secrets)

    def publish(self, message: Publication, packet_id: int) -> bytes:
        """Write a PUBLISH (section 3.3) at QoS 1, or with the packet id 0 at QoS 0."""
        given = {
            Property.MESSAGE_EXPIRY: message.expiry_s or None,
            Property.CORRELATION_DATA: message.correlation,
        }
        properties = self._properties({key: value for key, value in given.items() if value is not None})
        first, number = 0x30 | bool(packet_id) << 1 | message.retain, packet_id.to_bytes(2) * bool(packet_id)
        return _packet(first, _text(message.topic), number, properties, message.payload.encode())

    def puback(self, packet_id: int) -> bytes:
        """Write a PUBACK (section 3.4)."""
        return b"\x40\x02" + packet_id.to_bytes(2)

    def subscribe(self, filters: Sequence[str], qos: int, packet_id: int) -> bytes:
        """Write a SUBSCRIBE (section 3.8)."""
        wanted = (_text(each) + bytes([qos]) for each in filters)
        return _packet(0x82, packet_id.to_bytes(2), self._properties({}), *wanted)

    def unsubscribe(self, topic_filter: str, packet_id: int) -> bytes:
        """Write an UNSUBSCRIBE (section 3.10)."""
        return _packet(0xA2, packet_id.to_bytes(2), self._properties({}), _text(topic_filter))

    def read_connack(self, body: bytes) -> tuple[bool, int, Properties]:
        """Read a CONNACK: whether the session is present, the reason code, and the broker's limits.

        A broker that has only MQTT 3.1.1 refuses in that version's form.
        """
        properties = self._read_properties(body, 2)[0] if len(body) > 2 else {}
        return bool(body[0] & 1), _CONNACK_3_1_1.get(body[1], body[1]), properties

    def read_publish(self, first: int, body: bytes) -> Received:
        """Read a PUBLISH."""
        topic_end = 2 + int.from_bytes(body[:2])
        id_end = topic_end + (2 if first & 0b110 else 0)
        properties, end = self._read_properties(body, id_end)
        topic, packet_id = body[2:topic_end].decode(errors="replace"), int.from_bytes(body[topic_end:id_end])
        return Received(topic, body[end:], bool(first & 1), packet_id, properties)

    def read_answer(self, kind: int, body: bytes) -> tuple[int, bytes]:
        """Read the packet id and the reason codes of a PUBACK, a SUBACK or an UNSUBACK."""
        codes = (
            (body[2:3] or b"\0") if kind == PacketType.PUBACK else body[self._read_properties(body, 2)[1] :]
        )
        return int.from_bytes(body[:2]), codes

    def _properties(self, properties: Properties) -> bytes:
        if not self.is_mqtt_5:
            return b""
        data = b"".join(
            bytes([key]) + (value.to_bytes(_NUMBER_BYTES[key]) if key in _NUMBER_BYTES else _text(value))
            for key, value in properties.items()
        )
        return _length(len(data)) + data

    def _read_properties(self, body: bytes, at: int) -> tuple[Properties, int]:
        """Return their end too. No text is decoded, so nothing that a sender writes makes this fail."""
        properties: Properties = {}
        length, at = _read_length(body, at) if self.is_mqtt_5 else (0, at)
        end = at + length
        while at < end:
            key, at = body[at], at + 1
            if key == _SUBSCRIPTION_IDENTIFIER:
                at = _read_length(body, at)[1]
            elif size := _NUMBER_BYTES.get(key):
                properties[key], at = int.from_bytes(body[at : at + size]), at + size
            else:
                for _ in range(2 if key == _USER_PROPERTY else 1):
                    start, at = at + 2, at + 2 + int.from_bytes(body[at : at + 2])
                    properties[key] = body[start:at]
        return properties, end


def _packet(first: int, *parts: bytes) -> bytes:
    return b"".join((bytes([first]), _length(sum(map(len, parts))), *parts))


def _text(value: str | bytes) -> bytes:
    data = value.encode() if isinstance(value, str) else value
    return len(data).to_bytes(2) + data


def _length(value: int) -> bytes:
    """A variable byte integer (section 1.5.5)."""
    return bytes([value]) if value < 128 else bytes([value % 128 | 128]) + _length(value // 128)


def _read_length(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """Return its end too."""
    value = 0
    for count in range(4):
        value |= (data[at + count] & 127) << 7 * count
        if data[at + count] < 128:
            return value, at + count + 1
    raise ValueError("a length has more than four bytes")
