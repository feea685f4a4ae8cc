"""The solver's long-lived process. One that hangs is killed, and one that is only slow is left to finish.

If the cache lacks the kernels, it compiles them in a thread, and meanwhile answers with them uncompiled.
"""

import asyncio
import ctypes
import threading
import time
import traceback
from collections.abc import AsyncIterator
from multiprocessing.connection import Connection
from typing import NamedTuple

import structlog

from meetpass.adapters.observability.logs import configure_logs
from meetpass.adapters.processes.child import ChildProcess, shared_flag
from meetpass.adapters.processes.cluster import Cluster
from meetpass.adapters.processes.garbage import GarbageCollector, collect_only_on_demand
from meetpass.adapters.processes.plan_transfer import PlanTransfer, ShortMessage
from meetpass.config.settings import BridgeSettings, HttpSettings, MqttSettings, Settings, StoreSettings
from meetpass.daemon.areas import Area
from meetpass.daemon.rescheduling.fallback import warm_up_fallback
from meetpass.daemon.rescheduling.replanner import Replanner
from meetpass.daemon.solver_messages import Proposal, SolveAnswer, SolveFailure, SolveRequest
from meetpass.solvers.loading import WarmUp, compile_kernels, load_cached_kernels, warm_up_solver

GRACE_S = 1.0
"""A worker that is beyond its time counts as hung once it has not used the processor for so long."""

_LEAST_OVERRUN_S, _MOST_OVERRUN_S, _UNCOMPILED_OVERRUN_S = 10.0, 600.0, 300.0
"""The processor time that it may use beyond its time. It doubles if reached, until a re-solve is in time."""

_LEAST_START_S, _MOST_START_S = 60.0, 600.0
"""The time for a start. It doubles after each that fails."""

_COMPILE_ATTEMPTS = 3

log = structlog.get_logger()


class _Crash(NamedTuple):
    """An exception in the worker, as text for the daemon's log."""

    summary: str
    traceback: str


class Worker:
    """The daemon's handle on the solver's process."""

    def __init__(self, area: Area, settings: Settings, *, is_live: bool = True) -> None:
        """One that is not for live planning yields the processor, and leaves the cluster alone."""
        secrets = {
            "mqtt": MqttSettings(),
            "http": HttpSettings(),
            "bridge": BridgeSettings(),
            "store": StoreSettings(),
        }
        self._area, self._settings, self._is_live = area, settings.model_copy(update=secrets), is_live
        self._log = log if is_live else log.bind(purpose="requests")
        self._interrupted, self._urgent, self._compiled = shared_flag(), shared_flag(), shared_flag()
        self._child: ChildProcess | None = None
        self._transfer = PlanTransfer()
        self._has_started = False
        self._start_s, self._overrun_s = _LEAST_START_S, _LEAST_OVERRUN_S

    @property
    def pid(self) -> int | None:
        """Return the process id, or None if no process runs."""
        return self._child.pid if self._child else None

    @property
    def is_ready(self) -> bool:
        """Say whether the process runs and has loaded the solver."""
        return self._has_started and self._child is not None and self._child.exit_status is None

    @property
    def is_compiled(self) -> bool:
        """Say whether the process has its kernels compiled."""
        return self._compiled.value

    async def start(self) -> None:
        """Start the process, and wait until it has loaded the solver."""
        if self._child:
            self._log.warning("solver died while idle", pid=self.pid, status=self._child.exit_status)
        self.stop()
        try:
            self._transfer = PlanTransfer()
            flags = (self._interrupted, self._urgent, self._compiled, self._is_live)
            self._child = child = ChildProcess(_serve, *flags, is_background=not self._is_live)
            self._log.info("solver starting", pid=self.pid)
            async with asyncio.timeout(self._start_s):
                crash = await child.ask((self._area, self._settings))
        except (EOFError, OSError) as error:  # a time-out is one too
            crash = _Crash(repr(error), "")
        if crash:
            status = self._child and self._child.exit_status
            facts = {"pid": self.pid, "status": status, "reason": crash.summary, "traceback": crash.traceback}
            self._log.error("solver did not start", **facts)
            self.stop()
            self._start_s = min(2 * self._start_s, _MOST_START_S)
        else:
            self._has_started, self._start_s = True, _LEAST_START_S
            self._log.info("solver ready", pid=self.pid, compiled=self.is_compiled)

    def stop(self) -> None:
        """Kill the process."""
        if self._child:
            self._child.kill()
        self._child, self._has_started, self._compiled.value = None, False, False

    def interrupt(self, *, is_urgent: bool = False) -> None:
        """Ask the process to end its present solve early."""
        self._urgent.value |= is_urgent
        self._interrupted.value = True

    async def replan(self, request: SolveRequest, is_interrupted: bool) -> AsyncIterator[SolveAnswer]:
        """Send a request to the process, and yield each of its answers."""
        child = self._child
        assert child
        self._interrupted.value = is_interrupted
        self._urgent.value &= is_interrupted
        deadline = time.monotonic() + max(self._settings.solver.budget_s, request.allowance_s)
        reply = asyncio.ensure_future(child.ask(self._transfer.shorten(request)))
        hang = asyncio.create_task(self._hang(child, deadline))
        try:
            while True:
                await asyncio.wait([reply, hang], return_when=asyncio.FIRST_COMPLETED)
                if not reply.done():
                    self._log.error("solver hung", pid=self.pid, reason=hang.result())
                    self.stop()
                    return
                answer: SolveAnswer | ShortMessage | _Crash | None = reply.result()
                if answer is None:
                    if time.monotonic() < deadline + GRACE_S:
                        self._overrun_s = _LEAST_OVERRUN_S
                    return
                if isinstance(answer, _Crash):
                    self._log.error("solver failed", traceback=answer.traceback)
                    answer = SolveFailure("error", f"the solver failed: {answer.summary}")
                restored = self._transfer.restore(answer) if isinstance(answer, ShortMessage) else answer
                reply = asyncio.ensure_future(child.receive())
                yield restored
        except (EOFError, OSError):
            self._log.error("solver died", pid=self.pid)
            self.stop()
            yield SolveFailure("error", "the solver's process died")
        finally:
            reply.cancel()
            hang.cancel()

    async def _hang(self, child: ChildProcess, deadline: float) -> str:
        """Wait until the process counts as hung, and say why. A busy machine does not make it so."""
        most_s = self._overrun_s if self.is_compiled else _UNCOMPILED_OVERRUN_S
        await asyncio.sleep(deadline - time.monotonic())
        began_s = used_s = child.processor_s
        while used_s - began_s < most_s:
            await asyncio.sleep(GRACE_S)
            before_s, used_s = used_s, child.processor_s
            if used_s <= before_s and not child.is_runnable:
                return "it has stopped working"
        self._overrun_s = min(2 * self._overrun_s, _MOST_OVERRUN_S)
        return f"it has worked for {most_s:g} s beyond its time"


def _serve(
    pipe: Connection,
    interrupted: ctypes.c_bool,
    urgent: ctypes.c_bool,
    compiled: ctypes.c_bool,
    is_live: bool,
) -> None:
    area, settings = pipe.recv()
    configure_logs()

    def warm_up() -> None:
        warm_up_solver(settings.solver.method, settings.solver.backend)
        warm_up_fallback()

    try:
        cluster = Cluster(settings.cluster) if is_live and settings.cluster.address else None
        replanner = Replanner(area, settings, cluster)
        if load_cached_kernels(warm_up):
            _finish_loading(compiled)
        else:
            threading.Thread(target=_compile, args=(warm_up, compiled), daemon=True).start()
    except Exception as error:
        pipe.send(_Crash(repr(error), traceback.format_exc()))
        return
    pipe.send(None)
    transfer, collector = PlanTransfer(), GarbageCollector()
    while True:
        request = transfer.restore(pipe.recv())
        try:
            for answer in replanner.replan(request, lambda: interrupted.value, lambda: urgent.value):
                pipe.send(transfer.shorten(answer) if isinstance(answer, Proposal) else answer)
        except Exception as error:
            pipe.send(_Crash(repr(error), traceback.format_exc()))
        if cluster:
            pipe.send(cluster.news())
        pipe.send(None)
        collector.collect()


def _compile(warm_up: WarmUp, compiled: ctypes.c_bool) -> None:
    for _ in range(_COMPILE_ATTEMPTS):
        try:
            compile_kernels(warm_up)
        except Exception:
            log.error("solver not compiled", traceback=traceback.format_exc())
        else:
            _finish_loading(compiled)
            return


def _finish_loading(compiled: ctypes.c_bool) -> None:
    collect_only_on_demand()
    compiled.value = True
