"""The daemon with its adapters, started and stopped in order."""

import asyncio
import signal
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager

import structlog

from meetpass.adapters.aside import aside
from meetpass.adapters.broker import embedded_broker
from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.files.secrets import with_secrets
from meetpass.adapters.http import listening
from meetpass.adapters.metrics import Metrics
from meetpass.adapters.mqtt import Link
from meetpass.adapters.outbox import Outbox
from meetpass.adapters.plans.configured import read_cases
from meetpass.adapters.standby import ThreadStandby
from meetpass.adapters.store import SqliteStore
from meetpass.adapters.web import Site
from meetpass.adapters.worker import Worker
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.guard import Guard
from meetpass.daemon.loop import Daemon
from meetpass.daemon.path_desk import PathDesk
from meetpass.daemon.planner_desk import PlannerDesk
from meetpass.daemon.questions import Answerer, Questions
from meetpass.daemon.what_if import WhatIf
from meetpass.errors import InputError

_FAREWELL_S = 3.0

log = structlog.get_logger()


@asynccontextmanager
async def running(files: AreaFiles, *, is_demo: bool = False) -> AsyncIterator[Site]:
    """Run the daemon for as long as the block does. If the daemon fails, so does the block."""
    settings, area = with_secrets(files.settings, files.folder), files.area
    cases = read_cases(files)
    async with AsyncExitStack() as stack:
        store = SqliteStore(files.store, settings.area.name, files.edition)
        stack.callback(store.close)
        if settings.mqtt.url is None:
            await stack.enter_async_context(embedded_broker(settings.mqtt.embedded_port))
            log.info("embedded broker listening", port=settings.mqtt.embedded_port)
        metrics, outbox = Metrics(), Outbox(settings.area.name)
        worker, spare = Worker(area, settings), Worker(area, settings, is_live=False)
        guard = Guard(worker, ThreadStandby(area, settings), settings.solver)
        for end in (worker.stop, spare.stop, guard.close):
            stack.callback(end)
        daemon = Daemon(area, settings, store, outbox, guard, metrics)
        stack.push_async_callback(daemon.compactor.finish)
        metrics.store_size.set_function(store.size_bytes)
        metrics.store_error.set_function(lambda: daemon.refusal is not None)
        metrics.disturbances.set_function(lambda: len(daemon.state.live(daemon.now_s)))
        paths = PathDesk(area, daemon)
        answerers: dict[str, Answerer] = {
            "what_if": WhatIf(daemon, spare).answer,
            "path": paths.offer,
            "accept_path": paths.accept,
        }
        planners = PlannerDesk(area, daemon, cases, aside, settings.planning.budget_s)
        answerers |= {"shunting": planners.shunting, "fleet": planners.fleet}
        questions = Questions(answerers, outbox, metrics)
        link = Link(
            settings.mqtt.broker,
            outbox,
            daemon.take,
            metrics,
            questions.ask,
            settings.limits.messages_per_s,
            store.id,
        )
        site = Site(area, settings, daemon, lambda: link.connected, is_demo=is_demo)
        if address := settings.http.address:
            await stack.enter_async_context(
                listening("http.listen", address, metrics.registry, site.routes())
            )
        log.info("started", area=settings.area.name, topics=f"{outbox.root}/#", http=settings.http.listen)
        if isinstance(area, RailwayArea) and settings.area.clock == "wall" and area.has_expired:
            log.warning("no train runs any more", last_day=area.last_day.isoformat())
        async with asyncio.TaskGroup() as tasks:
            planning, answering, linking = map(tasks.create_task, (daemon.run(), questions.run(), link.run()))
            tasks.create_task(paths.prepare())
            yield site
            planning.cancel()
            answering.cancel()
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
        try:
            async with running(files):
                await stop.wait()
        except* InputError as errors:
            refusal = errors.exceptions[0]
        else:
            return
    raise refusal
