"""A standby's check that it could reach the broker. It connects as a guest, and publishes nothing."""

import asyncio
from collections.abc import Callable

from meetpass.adapters.mqtt.connecting import connect
from meetpass.adapters.mqtt.connection import MqttError
from meetpass.adapters.mqtt.topics import Topics
from meetpass.config.addresses import Broker
from meetpass.daemon.health import NO_BROKER

_INTERVAL_S, _ANSWER_S = 1.0, 2.0


async def probe_broker(broker: Broker, topics: Topics, on_change: Callable[[str | None], None]) -> None:
    """Until cancelled, tell why the broker cannot be reached, or with None that it can."""
    while True:
        try:
            async with connect(broker, id_prefix=topics.client_id) as guest:
                on_change(None)
                while True:
                    async with asyncio.timeout(_ANSWER_S):
                        await guest.unsubscribe(topics.status)  # it needs no right, and gets an answer
                    await asyncio.sleep(_INTERVAL_S)
        except (MqttError, TimeoutError) as error:
            on_change(f"{NO_BROKER}: {str(error) or 'it does not answer'}")
        await asyncio.sleep(_INTERVAL_S)
