"""Make a connection: over TLS if it is asked for, and with MQTT 5 if the broker has it."""

import asyncio
import secrets
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from meetpass.adapters.mqtt import packets
from meetpass.adapters.mqtt.connection import KEEP_ALIVE_S, Connection, MqttError
from meetpass.adapters.mqtt.packets import Codec, Properties, Property, Session
from meetpass.adapters.processes.child import in_daemon_thread
from meetpass.config.addresses import Broker
from meetpass.errors import InputError

PATIENCE_S = 10.0
"""For each of TCP, TLS, and the broker's answer to a CONNECT."""

_GOODBYE_S = 1.0
_SESSION: Properties = {Property.SESSION_EXPIRY: 0xFFFF_FFFF, Property.RECEIVE_MAXIMUM: 2000}
"""It never expires. The broker's answers never wait behind more than so many unacknowledged messages."""


class NotAdmittedError(MqttError):
    """Raised when the broker is there, but does not let this client in."""


class _WrongVersionError(NotAdmittedError):
    """Raised when the broker says that it does not speak this version of MQTT."""


class _HungUpError(NotAdmittedError):
    """Raised when the broker gives no answer, as some do to a version that they do not know."""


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
    """Raise if the TLS files cannot be used.

    They are read anew for each connection, so a renewal needs no restart.
    """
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
    """Some older brokers stall on a CONNECT that has properties, so only a session's has any."""
    codec, account = Codec(is_mqtt_5=is_mqtt_5), (broker.username, broker.password)
    will, properties = (session.will, _SESSION) if session else (None, {})
    connection = await _dialled(broker, Connection(codec, acknowledges_by_hand=bool(session)))
    try:
        try:
            async with asyncio.timeout(PATIENCE_S):
                code = await connection.start(
                    codec.connect(client_id, will, account, KEEP_ALIVE_S, properties)
                )
        except MqttError as error:
            raise _HungUpError(str(error)) from None
        except TimeoutError:
            raise _WrongVersionError(f"the broker did not answer within {PATIENCE_S:g} s") from None
        if code:
            kind = _WrongVersionError if code == packets.UNSUPPORTED_VERSION else NotAdmittedError
            raise kind(f"the broker refuses the connection: {packets.reason(code)}")
    except BaseException:
        connection.close()
        raise
    return connection


async def _dialled(broker: Broker, connection: Connection) -> Connection:
    """A name server that hangs must not use up the threads of the loop's pool."""

    def dial() -> tuple[ssl.SSLContext | None, socket.socket]:
        context, line = check_tls(broker), socket.create_connection(broker.address, PATIENCE_S)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return context, line

    try:
        context, line = await in_daemon_thread(dial)
        async with asyncio.timeout(PATIENCE_S):
            name = broker.address.host if context else None
            loop = asyncio.get_running_loop()
            await loop.create_connection(lambda: connection, sock=line, ssl=context, server_hostname=name)
    except (OSError, ValueError) as error:  # the TLS files may be being renewed, which is a ValueError
        raise MqttError(str(error) or "the TLS handshake did not finish") from None
    return connection
