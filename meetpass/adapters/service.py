"""The daemon with its adapters, started and stopped in order."""

import asyncio
import signal
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager

import structlog

from meetpass.adapters.broker import embedded_broker
from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.http import serve_http
from meetpass.adapters.metrics import Metrics
from meetpass.adapters.mqtt import Link
from meetpass.adapters.outbox import Outbox
from meetpass.adapters.standby import ThreadStandby
from meetpass.adapters.store import SqliteStore
from meetpass.adapters.worker import Worker
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.guard import Guard
from meetpass.daemon.loop import Daemon

_FAREWELL_S = 3.0

log = structlog.get_logger()


@asynccontextmanager
async def running(files: AreaFiles) -> AsyncIterator[None]:
    """Run the daemon for as long as the block does. If the daemon fails, so does the block."""
    settings, area, store_path, *_ = files
    async with AsyncExitStack() as stack:
        store = SqliteStore(store_path, settings.area.name, files.edition)
        stack.callback(store.close)
        if settings.mqtt.url is None:
            await stack.enter_async_context(embedded_broker(settings.mqtt.embedded_port))
            log.info("embedded broker listening", port=settings.mqtt.embedded_port)
        metrics, outbox, worker = Metrics(), Outbox(settings.area.name), Worker(area, settings)
        stack.callback(worker.stop)
        guard = Guard(worker, ThreadStandby(area, settings), settings.solver)
        stack.callback(guard.close)
        daemon = Daemon(area, settings, store, outbox, guard, metrics)
        stack.push_async_callback(daemon.compactor.finish)
        link = Link(settings.mqtt.broker, outbox, daemon.take, metrics)
        if address := settings.http.address:
            await stack.enter_async_context(
                serve_http(address, metrics.registry, area, daemon.publisher, lambda: link.connected)
            )
        log.info("started", area=settings.area.name, topics=f"{outbox.root}/#", http=settings.http.listen)
        if isinstance(area, RailwayArea) and settings.area.clock == "wall" and area.has_expired:
            log.warning("no train runs any more", last_day=area.last_day.isoformat())
        async with asyncio.TaskGroup() as tasks:
            planning, linking = tasks.create_task(daemon.run()), tasks.create_task(link.run())
            yield
            planning.cancel()
            link.stop()
            await asyncio.wait([linking], timeout=_FAREWELL_S)
            linking.cancel()
    log.info("stopped")


@contextmanager
def stop_signal() -> Iterator[asyncio.Event]:
    """An event that SIGTERM or SIGINT sets."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    try:
        yield stop
    finally:
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.remove_signal_handler(number)


async def serve(files: AreaFiles) -> None:
    """Run the daemon until it is told to stop."""
    with stop_signal() as stop:
        async with running(files):
            await stop.wait()
