"""A daemon on a shared store: it follows the leader until it is elected, and then holds the lead."""

import asyncio
import time
from contextlib import AsyncExitStack

import structlog

from meetpass.adapters.files.area import area_of
from meetpass.adapters.mqtt import Link
from meetpass.adapters.mqtt.probe import probe_broker
from meetpass.adapters.mqtt.topics import Topics
from meetpass.adapters.observability.metrics import Metrics
from meetpass.adapters.processes.child import in_daemon_thread
from meetpass.adapters.store import reading
from meetpass.adapters.store.postgres.store import PostgresStore, StoreNews
from meetpass.adapters.store.reading import UnreachableError
from meetpass.app.solvers import Solvers
from meetpass.config.addresses import DatabaseUrl
from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.intake.recovery import recovered
from meetpass.daemon.loop import Daemon
from meetpass.daemon.ports import Checkpoint, Edition, NoAnswerError, StoreError
from meetpass.daemon.solver_messages import SolveRequest, StoredPlan
from meetpass.daemon.state.state import State

_POLL_S, _RENEWAL_S, _RETRY_S = 0.2, 0.25, 1.0
_BATCH = 2000
_WARM_UP_S = 15.0
"""So often a standby makes a plan that nobody sees, so that its first real one is quick."""

_WITHOUT_BROKER_S = 2.0
"""A leader that has lost the broker for so long makes way, if a standby can reach it."""

log = structlog.get_logger()


class Standby:
    """Keeps the daemon's state, files and solver up with those of the leader."""

    def __init__(
        self,
        url: DatabaseUrl,
        store: PostgresStore,
        daemon: Daemon,
        solvers: Solvers,
        settings: Settings,
        metrics: Metrics,
    ) -> None:
        self._url, self._store, self._daemon, self._solvers = url, store, daemon, solvers
        self._settings, self._metrics = settings, metrics
        self._keeps_own_files = True  # only a daemon that starts with no leader may
        self._has_broker = False
        self._caught_up: float | None = time.monotonic()  # None while it leads
        self._warming: asyncio.Task[None] | None = None
        metrics.standby_lag.set_function(lambda: time.monotonic() - (self._caught_up or time.monotonic()))
        daemon.stand_by()

    async def until_elected(self) -> Checkpoint | None:
        """Return the store's last plan, once this daemon leads and has the whole journal."""
        probing = probe_broker(
            self._settings.mqtt.broker, Topics(self._settings.area.name), self._note_broker
        )
        async with asyncio.TaskGroup() as tasks:
            probe = tasks.create_task(probing)
            while True:
                try:
                    await self._follow(tasks)
                    checkpoint = await self._store.last_checkpoint()
                    break
                except (StoreError, UnreachableError, NoAnswerError) as error:
                    self._store.disconnect()
                    self._daemon.health.report(store=str(error))
                await asyncio.sleep(_RETRY_S)
            probe.cancel()
            self._stop_warming()
        self._keeps_own_files, self._has_broker, self._caught_up = False, False, None
        self._solvers.supervisor.forget_requests()
        log.info("leading", applied=self._daemon.state.applied, seq=checkpoint.seq if checkpoint else 0)
        return checkpoint

    async def hold_lead(self, link: Link) -> str | None:
        """Return when the daemon must step down, with the store's fault if that is why."""
        linked = time.monotonic()
        while True:
            try:
                standbys = await self._store.renew_lease()
            except StoreError as error:
                return str(error)
            self._metrics.standbys.set(standbys)
            if not link.is_lost:
                linked = time.monotonic()
            elif standbys and time.monotonic() - linked > _WITHOUT_BROKER_S:
                return None
            await asyncio.sleep(_RENEWAL_S)

    async def step_down(self, store_fault: str | None) -> None:
        """Give up the lead, and leave the others time to take it."""
        log.warning("stepped down", reason=store_fault or "a standby can reach the broker")
        self._store.disconnect()
        self._daemon.stand_by(store_fault)
        self._caught_up = time.monotonic()
        await asyncio.sleep(_RETRY_S)

    def _note_broker(self, fault: str | None) -> None:
        self._has_broker = fault is None
        self._daemon.health.report(broker=fault)
        self._metrics.connection(self._has_broker)

    async def _follow(self, tasks: asyncio.TaskGroup) -> None:
        """The journal is read once more after the election, when nobody else can add to it."""
        store, daemon = self._store, self._daemon
        await store.connect()
        recovered_at, is_elected, warmed = None, False, 0.0
        while True:
            news = await store.news(applied := daemon.state.applied, _BATCH)
            ids, own = [edition for _, edition in news.editions], self._solvers.edition.id
            is_superseded = own in ids and own != ids[-1]
            self._keeps_own_files &= (is_elected or not news.has_leader) and not is_superseded
            has_gap = bool(news.entries) and news.entries[-1].number != applied + len(news.entries)
            if (
                basis := (news.editions[-1:], news.version, self._keeps_own_files)
            ) != recovered_at or has_gap:
                await self._recover(news)
                recovered_at = basis
                continue
            await daemon.follow(news.entries)
            wait = news.leader_waits_for
            daemon.health.report(
                store=wait and f"the database holds up the leader's write, and waits for {wait}"
            )
            if len(news.entries) == _BATCH:
                continue
            if is_elected:
                return
            self._caught_up = time.monotonic()
            if is_elected := await store.campaign(
                is_ready=self._has_broker and self._solvers.worker.is_ready
            ):
                continue
            if time.monotonic() >= warmed + _WARM_UP_S and (not self._warming or self._warming.done()):
                warmed, checkpoint = time.monotonic(), await store.last_checkpoint()
                self._warming = tasks.create_task(
                    self._warm_up(checkpoint.operating_plan if checkpoint else None)
                )
            await asyncio.sleep(_POLL_S)

    async def _recover(self, news: StoreNews) -> None:
        """Read the state anew from the snapshot, under the files that are in force."""
        daemon, solvers, settings = self._daemon, self._solvers, self._settings
        wanted = news.editions[-1][1] if news.editions and not self._keeps_own_files else solvers.edition.id

        def read() -> tuple[Area, Edition, State, StoredPlan | None]:
            with reading(self._url, wanted) as reader:
                files = reader.files(wanted) if wanted != solvers.edition.id else None
                area, edition = (area_of(files), files) if files else (solvers.area, solvers.edition)
                reader.edition = edition.id
                reader.verify(settings.area.name)
                state, checkpoint = (
                    recovered(area, reader, settings.reports.unknown_train_s),
                    reader.checkpoint(),
                )
            return area, edition, state, checkpoint.operating_plan if checkpoint else None

        self._stop_warming()
        area, edition, state, published = await in_daemon_thread(read)
        if (lost := daemon.state.applied - state.applied) > 0:
            text = f"the store at {self._url} has lost its last {lost} messages"
            daemon.health.warn("store_lost", f"{text}; send the live disturbances again")
        async with AsyncExitStack() as stack:
            switch_solvers = None
            if edition is not solvers.edition:
                situation = state.situation(max(daemon.now_s, state.latest_s or 0))
                switch_solvers = await stack.enter_async_context(
                    solvers.successor(area, edition, situation, published)
                )
            async with daemon.paused():
                self._store.edition = edition.id
                daemon.adopt(state)
                if switch_solvers:
                    switch_solvers()
                    log.info("took the leader's files", edition=edition.id)

    async def _warm_up(self, published: StoredPlan | None) -> None:
        supervisor, daemon = self._solvers.supervisor, self._daemon
        await supervisor.prepare()
        async for _ in supervisor.replan(SolveRequest(daemon.state.situation(daemon.now_s), published)):
            supervisor.interrupt(is_urgent=True)

    def _stop_warming(self) -> None:
        if self._warming:
            self._solvers.supervisor.interrupt(is_urgent=True)
            self._warming.cancel()
