"""The embedded broker, for the demo and for trying things out. It listens on loopback, and keeps nothing."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from meetpass.errors import InputError


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[None]:
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        advice = "set mqtt.url to use a broker that is there, or mqtt.embedded_port to another port"
        raise InputError(f"the embedded broker cannot listen on 127.0.0.1:{port}; {advice}") from error
    try:
        yield
    finally:
        await broker.shutdown()
