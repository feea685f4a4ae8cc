"""The daemon with its adapters, started and stopped in order."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import structlog

from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.files.edition import packed
from meetpass.adapters.files.secrets import store_of, with_secrets
from meetpass.adapters.http import listening
from meetpass.adapters.mqtt import Link
from meetpass.adapters.mqtt.connecting import check_tls
from meetpass.adapters.mqtt.embedded_broker import embedded_broker
from meetpass.adapters.mqtt.outbox import Outbox
from meetpass.adapters.mqtt.receiving import Receiver
from meetpass.adapters.mqtt.topics import Topics
from meetpass.adapters.observability.metrics import Metrics
from meetpass.adapters.plans.configured import read_cases
from meetpass.adapters.processes.garbage import collect_fully_less_often
from meetpass.adapters.store import SqliteStore
from meetpass.adapters.store.writing import Writer
from meetpass.adapters.web import Site
from meetpass.app.file_watch import FileWatch
from meetpass.app.reloading import Reloader
from meetpass.app.requests import RequestHandlers
from meetpass.app.signals import stop_signal
from meetpass.app.solvers import Solvers
from meetpass.daemon.intake.recovery import recovered
from meetpass.daemon.loop import Daemon
from meetpass.daemon.requests.reload import ReloadRequest
from meetpass.daemon.requests.router import RequestKind, RequestRouter
from meetpass.errors import InputError, first_error

if TYPE_CHECKING:
    from meetpass.app.standby import Standby

_FAREWELL_S, _CANCEL_AGAIN_S = 3.0, 0.05

_SWITCH_INTERVAL_S = 0.001
"""A message passes several threads on its way to a plan, and each waits this long for a busy event loop."""

log = structlog.get_logger()


class RunningDaemon(NamedTuple):
    """The parts of a running daemon that the demo looks at."""

    site: Site
    solvers: Solvers


class _Service:
    """The parts of one daemon. On SQLite it always leads, and on PostgreSQL whenever it is elected."""

    def __init__(self, files: AreaFiles, stack: AsyncExitStack, *, is_demo: bool) -> None:
        self._files, self.settings = files, (settings := with_secrets(files.settings, files.folder))
        cases, location, name, mqtt = read_cases(files), store_of(files), settings.area.name, settings.mqtt
        check_tls(mqtt.broker)
        self.solvers = solvers = Solvers(
            files.area, packed(settings.area, files.folder, files.edition), settings
        )
        self.metrics = metrics = Metrics()
        self._outbox = Outbox(name, mqtt.plan_expiry_s, mqtt.plan_interval_s, has_updates=mqtt.updates)
        self._standby: Standby | None = None
        if isinstance(location, Path):
            file_store = stack.enter_context(closing(SqliteStore(location, name, files.edition)))
            daemon = self._daemon_on(file_store)
            file_store.report_losses(lambda text: daemon.health.warn("store_lost", text))
            daemon.adopt(recovered(files.area, file_store, settings.reports.unknown_train_s))
            daemon.lead(file_store.checkpoint())
        else:
            from meetpass.adapters.store.postgres.store import PostgresStore
            from meetpass.app import standby

            shared_store = stack.enter_context(closing(PostgresStore(location, files.edition)))
            daemon = self._daemon_on(shared_store)
            self._standby = standby.Standby(location, shared_store, daemon, solvers, settings, metrics)
        stack.callback(solvers.close)
        stack.push_async_callback(daemon.compactor.finish)
        metrics.store_size.set_function(self._store.size_bytes)
        metrics.compiled.set_function(lambda: solvers.worker.is_compiled)
        metrics.disturbances.set_function(lambda: len(daemon.state.live(daemon.now_s)))
        self._handlers = handlers = RequestHandlers(daemon, solvers.hypothetical, cases, settings)
        self._reloader = Reloader(files, location, self._store, daemon, solvers, handlers.planners, metrics)
        self.site = Site(settings, daemon, handlers.kinds, is_demo=is_demo)

    def _daemon_on(self, store: Writer) -> Daemon:
        self._store, solver = store, self.solvers.supervisor
        self._daemon = Daemon(self._files.area, self.settings, store, self._outbox, solver, self.metrics)
        return self._daemon

    def start(self, tasks: asyncio.TaskGroup, hangup: asyncio.Event) -> list[asyncio.Task[None]]:
        """Start all the daemon's work. To cancel the tasks is to stop it cleanly."""
        works = [self.solvers.run(), self._handlers.keep_prepared(), self._lead_when_elected(hangup)]
        if source := self._files.source:
            watch = FileWatch(source, self._files.settings, lambda: self.solvers.edition)
            works.append(watch.run(self.metrics.files_differ))
        return [*map(tasks.create_task, works)]

    async def _lead_when_elected(self, hangup: asyncio.Event) -> None:
        while standby := self._standby:
            async with asyncio.TaskGroup() as tasks:
                ignoring = tasks.create_task(_ignore(hangup))
                checkpoint = await standby.until_elected()
                ignoring.cancel()
            self._outbox.forget_plans()
            self._daemon.lead(checkpoint)
            await standby.step_down(await self._lead(hangup))
        await self._lead(hangup)

    async def _lead(self, hangup: asyncio.Event) -> str | None:
        """Take the broker's session and plan, until the lead is lost. Return the store's fault, if any."""
        daemon, outbox, store, settings = self._daemon, self._outbox, self._store, self.settings
        await self._reloader.record_files()
        kinds = self._handlers.kinds | {"reload": RequestKind(ReloadRequest, self._reloader.answer)}
        router = RequestRouter(kinds, outbox, self.metrics, daemon.health)
        receiver = Receiver(
            outbox.topics, daemon.health, daemon.take, router.ask, settings.limits.messages_per_s
        )
        link = Link(
            settings.mqtt.broker, outbox, receiver, daemon.health, self.metrics, store.history, store.confirm
        )
        async with asyncio.TaskGroup() as tasks:
            works = (daemon.run(), router.run(), self._reloader.follow_signal(hangup))
            working, linking = [*map(tasks.create_task, works)], tasks.create_task(link.run())
            try:
                return await (self._standby.hold_lead(link) if self._standby else asyncio.Future[None]())
            except asyncio.CancelledError:
                for task in working:
                    task.cancel()
                link.stop()
                await asyncio.wait([linking], timeout=_FAREWELL_S)
                raise
            finally:
                await _cancel({*working, linking})


async def _cancel(tasks: set[asyncio.Task[None]]) -> None:
    """Ask until they have ended. A task group in which something fails just then swallows a cancellation."""
    while tasks:
        for task in tasks:
            task.cancel()
        _, tasks = await asyncio.wait(tasks, timeout=_CANCEL_AGAIN_S)


async def _ignore(hangup: asyncio.Event) -> None:
    while True:
        await hangup.wait()
        hangup.clear()
        log.warning("SIGHUP is ignored, as a standby takes the leader's files")


@asynccontextmanager
async def running(
    files: AreaFiles, hangup: asyncio.Event | None = None, *, is_demo: bool = False
) -> AsyncIterator[RunningDaemon]:
    """Run the daemon for as long as the block does. If the daemon fails, so does the block."""
    async with AsyncExitStack() as stack:
        service = _Service(files, stack, is_demo=is_demo)
        settings = service.settings
        if settings.mqtt.url is None:
            await stack.enter_async_context(embedded_broker(settings.mqtt.embedded_port))
            log.info("embedded broker listening", port=settings.mqtt.embedded_port)
        if address := settings.http.address:
            await stack.enter_async_context(
                listening("http.listen", address, service.metrics.registry, service.site.routes())
            )
        topics = f"{Topics(settings.area.name).root}/#"
        log.info("started", area=settings.area.name, topics=topics, http=settings.http.listen)
        if (railway := files.area.as_railway) and settings.area.clock == "wall" and railway.has_expired:
            log.warning("no train runs any more", last_day=railway.last_day.isoformat())
        async with asyncio.TaskGroup() as tasks:
            working = service.start(tasks, hangup or asyncio.Event())
            yield RunningDaemon(service.site, service.solvers)
            for task in working:
                task.cancel()
    log.info("stopped")


async def serve(files: AreaFiles) -> None:
    """Run the daemon until it is told to stop."""
    collect_fully_less_often()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    hangup = asyncio.Event()
    with stop_signal(on_hangup=hangup.set) as stop:
        try:
            async with running(files, hangup):
                await stop.wait()
        except* InputError as errors:
            refusal = first_error(errors)
        else:
            return
    raise refusal
