"""The daemon with its adapters, started and stopped in order."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NamedTuple

import structlog

from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.files.secrets import with_secrets
from meetpass.adapters.http import listening
from meetpass.adapters.mqtt import Link
from meetpass.adapters.mqtt.embedded_broker import embedded_broker
from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.mqtt.receiving import Receiver
from meetpass.adapters.observability.metrics import Metrics
from meetpass.adapters.plans.configured import read_cases
from meetpass.adapters.processes.background_job import run_in_background
from meetpass.adapters.processes.fallback_thread import ThreadFallbackSolver
from meetpass.adapters.processes.garbage import collect_fully_less_often
from meetpass.adapters.processes.worker import Worker
from meetpass.adapters.store import SqliteStore
from meetpass.adapters.web import Site
from meetpass.app.signals import stop_signal
from meetpass.daemon.areas.overhead import OverheadAllowance
from meetpass.daemon.loop import Daemon
from meetpass.daemon.requests.options import OptionsRequest, OptionsRequestHandler
from meetpass.daemon.requests.path_messages import Acceptance, PathRequest
from meetpass.daemon.requests.paths import PathRequestHandler
from meetpass.daemon.requests.planners import FleetRequest, PlannerRequestHandler, ShuntingRequest
from meetpass.daemon.requests.router import RequestKind, RequestRouter
from meetpass.daemon.requests.supposing import HypotheticalSolver
from meetpass.daemon.requests.what_if import WhatIfRequest, WhatIfRequestHandler
from meetpass.daemon.requests.why import WhyRequest, WhyRequestHandler
from meetpass.daemon.rescheduling.supervisor import SolverSupervisor
from meetpass.errors import InputError

_FAREWELL_S = 3.0

_SWITCH_INTERVAL_S = 0.001
"""A message passes several threads on its way to a plan, and each waits this long for a busy event loop."""

log = structlog.get_logger()


class RunningDaemon(NamedTuple):
    """The parts of a running daemon that the demo looks at."""

    site: Site
    worker: Worker


@asynccontextmanager
async def running(files: AreaFiles, *, is_demo: bool = False) -> AsyncIterator[RunningDaemon]:
    """Run the daemon for as long as the block does. If the daemon fails, so does the block."""
    settings, area = with_secrets(files.settings, files.folder), files.area
    cases = read_cases(files)
    async with AsyncExitStack() as stack:
        store = SqliteStore(files.store, settings.area.name, files.edition)
        stack.callback(store.close)
        if settings.mqtt.url is None:
            await stack.enter_async_context(embedded_broker(settings.mqtt.embedded_port))
            log.info("embedded broker listening", port=settings.mqtt.embedded_port)
        metrics, mqtt = Metrics(), settings.mqtt
        outbox = Outbox(
            settings.area.name, mqtt.plan_expiry_s, mqtt.plan_interval_s, has_updates=mqtt.updates
        )
        worker, spare = Worker(area, settings), Worker(area, settings, is_live=False)
        fallback = ThreadFallbackSolver(area, settings)
        overhead = OverheadAllowance(area, settings.area.horizon_s)
        supervisor = SolverSupervisor(worker, fallback, settings.solver, overhead.at)
        for end in (worker.stop, spare.stop, supervisor.close):
            stack.callback(end)
        daemon = Daemon(area, settings, store, outbox, supervisor, metrics)
        stack.push_async_callback(daemon.compactor.finish)
        store.report_losses(lambda text: daemon.health.warn("store_lost", text))
        metrics.store_size.set_function(store.size_bytes)
        metrics.compiled.set_function(lambda: worker.is_compiled)
        metrics.disturbances.set_function(lambda: len(daemon.state.live(daemon.now_s)))
        paths, hypothetical = PathRequestHandler(daemon), HypotheticalSolver(spare, overhead.at)
        options = OptionsRequestHandler(daemon, hypothetical, settings.solver.budget_s)
        planners = PlannerRequestHandler(daemon, cases, run_in_background, settings.planning.budget_s)
        kinds = {
            "what_if": RequestKind(WhatIfRequest, WhatIfRequestHandler(daemon, hypothetical).answer),
            "options": RequestKind(OptionsRequest, options.answer),
            "why": RequestKind(
                WhyRequest, WhyRequestHandler(daemon, hypothetical, settings.solver.budget_s).answer
            ),
            "path": RequestKind(PathRequest, paths.offer),
            "accept_path": RequestKind(Acceptance, paths.accept),
            "shunting": RequestKind(ShuntingRequest, planners.shunting),
            "fleet": RequestKind(FleetRequest, planners.fleet),
        }
        router = RequestRouter(kinds, outbox, metrics, daemon.health)
        receiver = Receiver(
            outbox.topics, daemon.health, daemon.take, router.ask, settings.limits.messages_per_s
        )
        link = Link(settings.mqtt.broker, outbox, receiver, daemon.health, metrics, store.history)
        site = Site(settings, daemon, kinds, is_demo=is_demo)
        if address := settings.http.address:
            await stack.enter_async_context(
                listening("http.listen", address, metrics.registry, site.routes())
            )
        log.info(
            "started", area=settings.area.name, topics=f"{outbox.topics.root}/#", http=settings.http.listen
        )
        if (railway := area.as_railway) and settings.area.clock == "wall" and railway.has_expired:
            log.warning("no train runs any more", last_day=railway.last_day.isoformat())
        async with asyncio.TaskGroup() as tasks:
            works = (
                daemon.run(),
                router.run(),
                options.prepare(),
                fallback.follow_compiler(lambda: worker.is_compiled),
            )
            working, linking = [*map(tasks.create_task, works)], tasks.create_task(link.run())
            tasks.create_task(paths.prepare())
            yield RunningDaemon(site, worker)
            for task in working:
                task.cancel()
            link.stop()
            await asyncio.wait([linking], timeout=_FAREWELL_S)
            linking.cancel()
    log.info("stopped")


async def serve(files: AreaFiles) -> None:
    """Run the daemon until it is told to stop."""
    collect_fully_less_often()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    with stop_signal() as stop:
        try:
            async with running(files):
                await stop.wait()
        except* InputError as errors:
            refusal = errors.exceptions[0]
        else:
            return
    raise refusal
