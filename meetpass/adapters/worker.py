"""The solver's long-lived process.

One that overruns is killed. One whose parent dies sees its pipe close, and ends.
"""

import asyncio
import ctypes
import gc
import multiprocessing
import os
import signal
import time
import traceback
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import NamedTuple

import structlog

from meetpass.adapters.cluster import Cluster
from meetpass.adapters.logs import configure_logs
from meetpass.config.settings import BridgeSettings, HttpSettings, MqttSettings, Settings
from meetpass.daemon.answers import Answer, Failure, Request
from meetpass.daemon.areas import Area
from meetpass.daemon.fallback import rehearse
from meetpass.daemon.replanner import Replanner
from meetpass.solvers.loading import load

GRACE_S = 1.0
"""How long after the budget a worker may still answer, before it counts as hung."""

_FIRST_START_S, _RESTART_S = 600.0, 60.0
"""The first start compiles the kernels, which takes minutes on a small machine. Later ones take seconds."""

_FULL_COLLECTION_EVERY = 1000
NICENESS = 19

log = structlog.get_logger()
_context = multiprocessing.get_context("spawn")


class _Crash(NamedTuple):
    summary: str
    traceback: str


class Worker:
    def __init__(self, area: Area, settings: Settings, *, is_live: bool = True) -> None:
        """One that is not for live planning yields the processor, and leaves the cluster alone."""
        secrets = {"mqtt": MqttSettings(), "http": HttpSettings(), "bridge": BridgeSettings()}
        self._area, self._settings, self._is_live = area, settings.model_copy(update=secrets), is_live
        self._log = log if is_live else log.bind(purpose="requests")
        self._interrupted = _context.RawValue(ctypes.c_bool)
        self._process: multiprocessing.process.BaseProcess | None = None
        self._pipe: Connection
        self._has_started = False
        self._start_s = _FIRST_START_S

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def is_ready(self) -> bool:
        return self._has_started and self._process is not None and self._process.is_alive()

    async def start(self) -> None:
        if self._process:
            self._log.warning("solver died while idle", pid=self.pid, status=self._process.exitcode)
        self.stop()
        self._pipe, far_end = _context.Pipe()
        self._process = _context.Process(
            target=_serve, args=(far_end, self._interrupted, self._is_live), daemon=True
        )
        with signals_blocked():
            self._process.start()
        far_end.close()
        if not self._is_live and self.pid:
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self.pid, NICENESS)
        self._log.info("solver starting", pid=self.pid, note="the first start compiles it, in about a minute")
        try:
            async with asyncio.timeout(self._start_s):
                await asyncio.to_thread(self._pipe.send, (self._area, self._settings))
                await asyncio.to_thread(self._pipe.recv)
        except (EOFError, OSError):  # a time-out is one too
            self._log.error("solver did not start", pid=self.pid, status=self._process.exitcode)
            self.stop()
            self._start_s = min(2 * self._start_s, _FIRST_START_S)
        else:
            self._has_started, self._start_s = True, _RESTART_S
            self._log.info("solver ready", pid=self.pid)

    def stop(self) -> None:
        """End the process. A thread that is waiting on its pipe then returns."""
        if self._process:
            self._process.kill()
            self._process.join()
        self._process, self._has_started = None, False

    def interrupt(self) -> None:
        self._interrupted.value = True

    async def replan(self, request: Request, is_interrupted: bool) -> AsyncIterator[Answer]:
        self._interrupted.value = is_interrupted
        deadline = time.monotonic() + max(self._settings.solver.budget_s, request.allowance_s)
        reply = asyncio.ensure_future(asyncio.to_thread(self._ask, request))
        try:
            while True:
                if not await _is_done_by(reply, deadline + GRACE_S):
                    self._log.error("solver hung", pid=self.pid)
                    self.stop()
                    return
                answer = reply.result()
                if answer is None:
                    return
                if isinstance(answer, _Crash):
                    self._log.error("solver failed", traceback=answer.traceback)
                    answer = Failure("error", f"the solver failed: {answer.summary}")
                reply = asyncio.ensure_future(asyncio.to_thread(self._pipe.recv))
                yield answer
        except (EOFError, OSError):
            self._log.error("solver died", pid=self.pid)
            self.stop()
            yield Failure("error", "the solver's process died")
        finally:
            reply.cancel()

    def _ask(self, request: Request) -> Answer | _Crash | None:
        pipe = self._pipe
        pipe.send(request)
        answer: Answer | _Crash | None = pipe.recv()
        return answer


async def _is_done_by(reply: asyncio.Future[Answer | _Crash | None], deadline: float) -> bool:
    await asyncio.wait([reply], timeout=max(0, deadline - time.monotonic()))
    return reply.done()


@contextmanager
def signals_blocked() -> Iterator[None]:
    """A child inherits this for good. A terminal signals the whole group, but the parent decides."""
    resource_tracker.ensure_running()  # its start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection, interrupted: ctypes.c_bool, is_live: bool) -> None:
    with suppress(EOFError, BrokenPipeError, ConnectionResetError):
        area, settings = pipe.recv()
        configure_logs()
        cluster = Cluster(settings.cluster) if is_live and settings.cluster.address else None
        replanner = Replanner(area, settings, cluster)
        load(settings.solver.method, settings.solver.backend)
        rehearse(settings)
        # A collection in mid-solve can take longer than the solve, so they run in between.
        gc.collect()
        gc.freeze()
        gc.disable()
        pipe.send(None)
        for number in count(1):
            request = pipe.recv()
            try:
                for answer in replanner.replan(request, lambda: interrupted.value):
                    pipe.send(answer)
            except Exception as error:
                pipe.send(_Crash(repr(error), traceback.format_exc()))
            if cluster:
                pipe.send(cluster.news())
            pipe.send(None)
            gc.collect(0 if number % _FULL_COLLECTION_EVERY else 2)
