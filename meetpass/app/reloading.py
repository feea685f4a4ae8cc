"""Puts edited files in force while the daemon runs.

All that takes long happens beside live planning: reading the files, carrying the state over, and starting a
solver. Plans and messages pause only while the new state takes in the last messages and is stored.
"""

import asyncio
import time
import traceback
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import structlog

from meetpass.adapters.files.area import AreaFiles, area_of, read_area
from meetpass.adapters.files.edition import differing, packed, unpacked
from meetpass.adapters.observability.metrics import Metrics
from meetpass.adapters.plans.configured import read_cases
from meetpass.adapters.processes.child import in_daemon_thread
from meetpass.adapters.store import StoreLocation, reading
from meetpass.adapters.store.writing import Writer
from meetpass.app.file_watch import needs_restart
from meetpass.app.solvers import Solvers
from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.plan_carry_over import plan_carried_over, removed_under_way
from meetpass.daemon.intake.recovery import UnfitEntry, applied_to, carried_over
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.responses import ChangedNames
from meetpass.daemon.ports import Edition, NoAnswerError, StoreError
from meetpass.daemon.requests import reload
from meetpass.daemon.requests.planners import PlannerCases, PlannerRequestHandler
from meetpass.daemon.solver_messages import StoredPlan
from meetpass.daemon.state.state import State
from meetpass.errors import InputError, quote

_MOST_NAMED = 5
_INCOMPLETE = "the store did not give back all of its messages; try again"

log = structlog.get_logger()


class _NewFiles(NamedTuple):
    """The files as they were read, and how they differ from those in force."""

    files: AreaFiles
    edition: Edition
    cases: PlannerCases
    keys: list[str]
    changes: dict[str, ChangedNames]


class Reloader:
    """Answers `request/reload` and SIGHUP, one at a time."""

    def __init__(
        self,
        files: AreaFiles,
        location: StoreLocation,
        store: Writer,
        daemon: Daemon,
        solvers: Solvers,
        planners: PlannerRequestHandler,
        metrics: Metrics,
    ) -> None:
        self._source, self._started, self._location, self._store = (
            files.source,
            files.settings,
            location,
            store,
        )
        self._daemon, self._solvers, self._planners, self._metrics = daemon, solvers, planners, metrics
        self._turn = asyncio.Lock()
        self._unfit: set[int] = set()  # the next files may have a place for these messages again

    async def answer(self, _: Json) -> Json:
        """Put the files on disk in force, and return what has changed. If that fails, nothing has."""
        async with self._turn:
            try:
                response = await self._reload()
            except Exception:
                self._metrics.reloads.labels("refused").inc()
                raise
        self._metrics.reloads.labels("changed" if response["files"] else "unchanged").inc()
        self._daemon.health.set_warning("reload_refused", None)
        log.info("reloaded", edition=self._daemon.edition, **response)
        return response

    async def follow_signal(self, hangup: asyncio.Event) -> None:
        """Reload whenever the event is set. A signal gets no response, so a refusal is a warning."""
        while True:
            await hangup.wait()
            hangup.clear()
            try:
                await self.answer({})
            except Exception as error:  # no file may end the daemon
                if not isinstance(error, RefusalError | NoAnswerError):
                    log.error("reload failed", traceback=traceback.format_exc())
                self._daemon.health.warn("reload_refused", f"the old files stay in force: {error}")

    async def record_files(self) -> None:
        """Before the first plan, keep the files that the daemon has started with, if the store has others."""
        daemon, edition, last = self._daemon, self._solvers.edition, self._store.last_edition
        if last == edition.id:
            return

        def carried(plan: StoredPlan, earlier: str) -> StoredPlan:
            with reading(self._location) as reader:
                files = reader.files(earlier)
            return plan_carried_over(plan, area_of(files), daemon.state.area) if files else plan

        try:
            async with daemon.paused():
                if last and (plan := daemon.operating_plan):
                    self._warn_of(self._losses(daemon.state.area, []))
                    with suppress(
                        InputError
                    ):  # an earlier release may have taken files that this one refuses
                        daemon.carry_plan_over(await in_daemon_thread(partial(carried, plan, last)))
                await self._store.put_in_force(edition, daemon.state.applied, daemon.state.tables.to_text())
        except StoreError as error:
            log.error("the area's files are not in the store", reason=str(error))

    async def _reload(self) -> Json:
        try:
            new = await in_daemon_thread(self._read)
        except InputError as error:
            raise RefusalError("bad_files", str(error)) from None
        try:
            losses = await self._switch(new) if new.keys else {"removed_under_way": [], "dropped": []}
        except (InputError, StoreError) as error:
            raise NoAnswerError(str(error)) from None
        self._planners.cases = new.cases
        changes = {part: _shortened(dict(own)) for part, own in new.changes.items()}
        edited = needs_restart(self._started, new.files.settings)
        return {"files": new.keys, **changes, **_shortened(losses), "needs_restart": edited}

    def _read(self) -> _NewFiles:
        if not self._source:
            raise InputError("this daemon's area does not come from files")
        files, solvers = read_area(*self._source), self._solvers
        if bool(files.area.as_railway) != bool(solvers.area.as_railway):
            raise InputError(f"{self._source.path}: only a restart changes between a railway and a problem")
        if numbers := reload.renumbered(solvers.area, files.area):
            text = f"messages name trains by number, and {numbers[0]} would be another; add trains at the end"
            raise InputError(f"{files.folder / (files.settings.area.problem or '')}: {text}")
        edition = packed(files.settings.area, files.folder, files.edition)
        keys = differing(unpacked(solvers.edition), unpacked(edition))
        return _NewFiles(
            files, edition, read_cases(files), keys, reload.changes_between(solvers.area, files.area)
        )

    async def _switch(self, new: _NewFiles) -> Json:
        daemon, area, old = self._daemon, new.files.area, self._daemon.state.copy()
        now_s, numbers, published = daemon.now_s, self._unfit.copy(), daemon.operating_plan

        def carry_over() -> tuple[State, list[UnfitEntry]]:
            with reading(self._location) as reader:
                entries = list(reader.numbered(numbers.union(needed := old.tables.needed())))
            if not {entry.number for entry in entries}.issuperset(needed):
                raise NoAnswerError(_INCOMPLETE)
            _compile_horizon(area, now_s, daemon.horizon_s)
            return carried_over(old.tables, entries, area, self._started.reports.unknown_train_s)

        def catch_up(plan: StoredPlan | None, before: Area) -> StoredPlan | None:
            with reading(self._location) as reader:
                unfit.extend(applied_to(state, reader.entries(after=state.applied)))
            return plan and plan_carried_over(plan, before, state.area)

        state, unfit = await in_daemon_thread(carry_over)
        plan = await in_daemon_thread(partial(catch_up, published, old.area))
        async with self._solvers.successor(area, new.edition, state.situation(now_s), plan) as switch_solvers:
            await in_daemon_thread(partial(catch_up, None, old.area))
            async with daemon.paused():
                began = time.monotonic()
                plan = await in_daemon_thread(partial(catch_up, daemon.operating_plan, daemon.state.area))
                if state.applied != daemon.state.applied:
                    raise NoAnswerError(_INCOMPLETE)
                snapshot = await asyncio.to_thread(state.tables.to_text)
                losses = self._losses(state.area, unfit)
                outdated = reload.outdated_trains(new.changes, daemon.state.area, state.area)
                await self._store.put_in_force(new.edition, state.applied, snapshot)
                daemon.adopt(state, outdated)
                daemon.carry_plan_over(plan)
                switch_solvers()
                log.info("files switched", paused_ms=round(1000 * (time.monotonic() - began)))
        self._unfit = {entry.number for entry, _ in unfit}
        self._warn_of(losses)
        await daemon.in_step_with_files()
        return losses

    def _losses(self, new: Area, unfit: list[UnfitEntry]) -> Json:
        daemon, plan = self._daemon, self._daemon.publisher.history.plan
        return {
            "removed_under_way": removed_under_way(daemon.operating_plan, new)
            if daemon.operating_plan
            else [],
            "dropped": reload.dropped(unfit, daemon.state, plan["trains"] if plan else [], daemon.now_s),
        }

    def _warn_of(self, losses: Json) -> None:
        trains, messages = losses["removed_under_way"], losses["dropped"]
        texts = [f"these trains under way: {', '.join(map(quote, trains[:_MOST_NAMED]))}"] * bool(trains)
        if messages:
            texts.append(f"{len(messages)} reports and disturbances; of the first, {messages[0]['reason']}")
        if texts:
            self._daemon.health.warn(
                "reload_dropped", f"the new files have no place for {', or '.join(texts)}"
            )


def _compile_horizon(area: Area, now_s: int, horizon_s: int) -> None:
    """Or the first reports under the new files would wait for that."""
    for span in area.timetabled(now_s, now_s + horizon_s):
        area.pattern(span.key.train)


def _shortened(lists: Json) -> Json:
    return {key: items[: reload.MOST_LISTED] for key, items in lists.items()}
