import asyncio
import json

from meetpass.adapters.metrics import Metrics
from meetpass.adapters.mqtt import Link
from meetpass.adapters.outbox import Outbox
from meetpass.config.addresses import Address, Broker
from meetpass.daemon.ports import StoreError
from tests.processes import Peer, eventually


async def test_a_message_comes_again_until_it_is_acknowledged_and_then_no_more(mosquitto):
    seen = []

    async def take(deliveries):
        seen.extend(json.loads(delivery.payload) for delivery in deliveries)
        if len(seen) == 1:
            raise StoreError("the disk is full")
        for delivery in deliveries:
            delivery.acknowledge()

    async def session(until):
        link = Link(Broker(Address("127.0.0.1", mosquitto.port)), Outbox("a"), take, Metrics())
        running = asyncio.create_task(link.run())
        await asyncio.to_thread(eventually, lambda: link.connected)
        await asyncio.to_thread(peer.send, "position", until)
        await asyncio.to_thread(eventually, lambda: seen[-1:] == [until] and len(seen) > 1)
        link.stop()
        await running

    with Peer(mosquitto.port, "a") as peer:
        await session("first")
        await session("second")
    assert seen == ["first", "first", "second"]
    assert {"state": "lost"} in peer.messages("status")
