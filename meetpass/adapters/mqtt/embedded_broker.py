"""The embedded broker, for the demo and for trying things out. It listens on loopback, and keeps nothing."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from meetpass.errors import InputError


def free_port() -> int:
    """Return a TCP port that is free on loopback."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[None]:
    """Run the broker for as long as the block does."""
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    class LosslessBroker(Broker):  # type: ignore[misc]
        async def _client_message_loop(self, session: Any, handler: Any) -> None:  # noqa: ANN401
            """amqtt drops what a client has published, and had acknowledged, if it then leaves at once."""
            await super()._client_message_loop(session, handler)
            while not session.delivered_message_queue.empty():
                message = asyncio.get_running_loop().create_future()
                message.set_result(session.delivered_message_queue.get_nowait())
                await self._handle_message_delivery(session, handler, message)

    broker = LosslessBroker(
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
