"""Make a connection: over TLS if it is asked for, and with MQTT 5 if the broker has it."""

import asyncio
import secrets
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from meetpass.adapters.mqtt.connection import Connection, MqttError, Publication
from meetpass.adapters.processes import in_daemon_thread
from meetpass.config.addresses import Broker
from meetpass.errors import InputError

PATIENCE_S = 10.0
"""For the broker's answer to a CONNECT."""

_KEEPALIVE_S = 15
_GOODBYE_S = 1.0
_NEVER_EXPIRES_S = 0xFFFF_FFFF
_RECEIVE_MAXIMUM = 2000
"""The unacknowledged messages that an MQTT 5 broker may send. Its answers never wait behind more."""


class NotAdmittedError(MqttError):
    """The broker is there, but does not let this client in."""


class _WrongVersionError(NotAdmittedError):
    """The broker says that it does not speak this version of MQTT."""


class _HungUpError(NotAdmittedError):
    """The broker gave no answer, as some do to a version that they do not know."""


class Session(NamedTuple):
    """A persistent session. Its messages must be acknowledged by hand."""

    client_id: str
    will: Publication


@asynccontextmanager
async def connect(
    broker: Broker, session: Session | None = None, *, id_prefix: str = "meetpass"
) -> AsyncIterator[Connection]:
    """Stay connected while the block runs. If the block raises, the broker publishes the session's will."""
    client_id = session.client_id if session else f"{id_prefix}-{secrets.token_hex(7)}"
    connection = await _negotiated(broker, client_id, session)
    try:
        yield connection
        with suppress(TimeoutError):
            async with asyncio.timeout(_GOODBYE_S):
                await connection.disconnect()
    finally:
        connection.close()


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


async def _negotiated(broker: Broker, client_id: str, session: Session | None) -> Connection:
    """A broker that hangs up is asked twice, so that a chance cut does not cost the newer version."""
    if broker.version == "auto":
        with suppress(_WrongVersionError):
            for _ in range(2):
                with suppress(_HungUpError):
                    return await _opened(broker, client_id, session, is_mqtt_5=True)
    return await _opened(broker, client_id, session, is_mqtt_5=broker.version == "5")


async def _opened(broker: Broker, client_id: str, session: Session | None, *, is_mqtt_5: bool) -> Connection:
    try:
        client = await in_daemon_thread(lambda: _dialled(broker, client_id, session, is_mqtt_5))
    except (OSError, ValueError) as error:  # the TLS files may be being renewed, which is a ValueError
        raise MqttError(str(error)) from None
    if client.socket() is None:
        raise _HungUpError("the connection was closed")
    connection = Connection(client)
    try:
        try:
            async with asyncio.timeout(PATIENCE_S):
                code = await connection.connack()
        except MqttError as error:
            raise _HungUpError(str(error)) from None
        except TimeoutError:
            raise _WrongVersionError(f"the broker did not answer within {PATIENCE_S:g} s") from None
        if code.is_failure:
            kind = _WrongVersionError if code == "Unsupported protocol version" else NotAdmittedError
            raise kind(f"the broker refuses the connection: {code}")
    except BaseException:
        connection.close()
        raise
    return connection


def _dialled(broker: Broker, client_id: str, session: Session | None, is_mqtt_5: bool) -> Client:
    """A client that has sent its CONNECT. This blocks on the name server, TCP and TLS."""
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if is_mqtt_5 else not session,
        protocol=MQTTv5 if is_mqtt_5 else MQTTv311,
        reconnect_on_failure=False,
        manual_ack=bool(session),
    )
    client.max_inflight_messages_set(0)  # the sender keeps to the broker's limit
    if broker.username is not None:
        client.username_pw_set(broker.username, broker.password)
    if context := check_tls(broker):
        client.tls_set_context(context)
    if session:
        client.will_set(session.will.topic, session.will.payload, qos=1, retain=session.will.retain)
    if is_mqtt_5 and session:  # some older brokers stall on a CONNECT with properties, so a guest's has none
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum, properties.SessionExpiryInterval = _RECEIVE_MAXIMUM, _NEVER_EXPIRES_S
        client.connect(*broker.address, _KEEPALIVE_S, clean_start=False, properties=properties)
    else:
        client.connect(*broker.address, _KEEPALIVE_S)
    return client
