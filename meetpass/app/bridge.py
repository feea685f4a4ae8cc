"""The bridge with its broker and its metrics, started and stopped in order."""

import asyncio
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TextIO

import structlog

from meetpass.adapters.gtfs.realtime.bridge import Bridge
from meetpass.adapters.gtfs.realtime.sources import Source
from meetpass.adapters.http import listening
from meetpass.adapters.mqtt import MqttError, check_tls
from meetpass.app.signals import stop_signal
from meetpass.config.settings import Settings
from meetpass.daemon.areas import RailwayArea

log = structlog.get_logger()


async def run_bridge(
    area: RailwayArea, settings: Settings, places: Sequence[str | Path], file: TextIO | None, *, once: bool
) -> bool:
    """Run until told to stop, or until all is read once. Return whether that went well."""
    if not file:
        check_tls(settings.mqtt.broker)
    is_live = settings.area.clock == "wall" and not once
    bridge = Bridge(area, settings, [Source(place, settings.bridge, is_live=is_live) for place in places])
    async with AsyncExitStack() as stack:
        stop = stack.enter_context(stop_signal(stops_on_hangup=once))
        if (address := settings.bridge.address) and not once:
            await stack.enter_async_context(listening("bridge.listen", address, bridge.meter.registry))
        tasks = [
            asyncio.create_task(bridge.poll_once() if once else bridge.keep_polling()),
            asyncio.create_task(bridge.write_to(file) if file else bridge.publish(is_patient=not once)),
            asyncio.create_task(stop.wait()),
        ]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    try:
        return all(task.result() for task in done) and not (once and stop.is_set())
    except MqttError as error:
        log.error("no connection to the broker", broker=repr(settings.mqtt.broker), reason=str(error))
        return False
