"""The codec against paho's, and a connection against input that comes in pieces or is no MQTT."""

import asyncio
from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers
from paho.mqtt.reasoncodes import ReasonCode

from meetpass.adapters.mqtt import Connection, MqttError, packets
from meetpass.adapters.mqtt.packets import Codec, Property, Publication

MQTT_5 = Codec(is_mqtt_5=True)


@pytest.mark.parametrize("kind", [PacketTypes.CONNACK, PacketTypes.PUBLISH])
def test_every_property_that_a_broker_may_send_is_read_or_passed_over(kind):
    written, expected = Properties(kind), {}
    for name, key in written.names.items():
        type_index, kinds = written.properties[key]
        if kind in kinds:
            value = [1, 300, 70_000, 200, b"\x00\xff", "Ås", ("a", "b")][type_index]
            setattr(written, name, value)
            if type_index not in (3, 6):
                expected[key] = value.encode() if isinstance(value, str) else value
    if kind == PacketTypes.CONNACK:
        found = MQTT_5.read_connack(b"\x01\x00" + written.pack())[2]
    else:
        *message, found = MQTT_5.read_publish(0x33, b"\x00\x01t\x01\x02" + written.pack() + b"payload")
        assert message == ["t", b"payload", True, 258]
    assert (len(expected) > 4, {key: found[key] for key in expected}) == (True, expected)


@pytest.mark.parametrize("size", [0, 110, 127, 128, 16_383, 16_384, 2_097_152])
def test_a_publish_has_the_length_and_the_properties_that_paho_reads(size):
    message = Publication("tø", "x" * size, retain=True, expiry_s=60, correlation=b"")
    packet = MQTT_5.publish(message, 7)
    length, length_bytes = VariableByteIntegers.decode(packet[1:5])
    body = packet[1 + length_bytes :]
    properties, _ = Properties(PacketTypes.PUBLISH).unpack(body[7:])
    assert (packet[0], length, body[:7]) == (0x33, len(body), "\0\3tø\0\7".encode())
    assert (properties.MessageExpiryInterval, properties.CorrelationData) == (60, b"")
    assert 0 <= message.packet_bytes - len(packet) <= 5
    assert packets.split(bytearray(packet), 0) == (0x33, body, len(packet))


def test_reason_codes_and_properties_have_the_standards_numbers():
    for code, text in packets._REASONS.items():
        assert text.lower() in [name.lower() for name in ReasonCode(PacketTypes.CONNACK).names[code]]
    names = {
        key: name.upper().replace(" ", "_") for name, key in Properties(PacketTypes.CONNECT).names.items()
    }
    assert all(names[each].startswith(each.name) for each in Property)


def connected():
    connection = Connection(MQTT_5, acknowledges_by_hand=True)
    connection.connection_made(Mock())
    return connection


@given(st.lists(st.integers(0, 700), max_size=8))
def test_messages_arrive_whole_however_the_stream_is_cut(cuts):
    async def story():
        connection, payloads = connected(), ["", "a" * 300, "b", "c" * 300]
        stream = b"".join(MQTT_5.publish(Publication("t", payload), 1) for payload in payloads)
        for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
            connection.data_received(stream[start:end])
        assert [message.payload.decode() for message in await connection.receive(9)] == payloads

    asyncio.run(story())


@pytest.mark.parametrize("data", [b"\x20\x00", b"\x00\x00", b"\x30\xff\xff\xff\xff\x01", b"\x30\x02\x00\x09"])
async def test_what_is_not_mqtt_ends_the_connection_with_that_reason(data):
    (connection := connected()).data_received(data)
    with pytest.raises(MqttError, match="is not MQTT"):
        await connection.watch()
