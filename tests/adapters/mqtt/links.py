"""The daemon's link to a broker, in this process and with no daemon behind it."""

import asyncio
from contextlib import asynccontextmanager
from typing import NamedTuple

from harness.processes import eventually
from meetpass.adapters.mqtt import Link
from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.mqtt.receiving import Receiver
from meetpass.adapters.observability.metrics import Metrics
from meetpass.config.addresses import Address, Broker
from meetpass.daemon.health import Health
from meetpass.daemon.ports import StoreHistory


class Linked(NamedTuple):
    link: Link
    task: asyncio.Task
    outbox: Outbox
    health: Health

    async def cause(self, cause):
        """Wait until the fault has this cause, or with None until there is none. Return the fault."""
        faults = await until(
            lambda: [fault for fault in [self.health.fault] if (fault and fault.cause) == cause]
        )
        return faults[0]


async def acknowledge(deliveries):
    for delivery in deliveries:
        delivery.acknowledge()


@asynccontextmanager
async def linked(broker, take=acknowledge, plan=0, most_per_s=20_000, store_id="", **settings):
    outbox, metrics = Outbox("a", **settings), Metrics()
    health = Health(outbox, metrics)
    health.report(no_plan=None)
    outbox.retain(["plan"], plan)
    receiver = Receiver(outbox.topics, health, take, lambda _: None, most_per_s)
    link = Link(broker, outbox, receiver, health, metrics, StoreHistory(store_id), lambda: asyncio.sleep(0))
    running = asyncio.create_task(link.run())
    try:
        yield Linked(link, running, outbox, health)
    finally:
        link.stop()
        await asyncio.wait([running], timeout=5)
        running.cancel()


async def until(probe):
    return await asyncio.to_thread(eventually, probe)


def local(port, **fields):
    return Broker(Address("127.0.0.1", port), **fields)
