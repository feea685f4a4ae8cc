"""Extra searches on Dask workers. One thread does all the talking, so a re-solve never waits for the cluster.

Nothing from there is trusted: a plan passes the checker before the portfolio sees it.
"""

import pickle
import queue
import random
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, cast

import structlog

from meetpass.config.settings import ClusterSettings
from meetpass.daemon.solver_messages import ClusterStatistics
from meetpass.model.checker import check
from meetpass.model.problem import Plan, Problem
from meetpass.solvers.loading import load
from meetpass.solvers.portfolio import Portfolio

_LEAD_S = 0.05
"""A re-solve that is proved or interrupted this soon sends nothing."""

_SHARE = 0.7
"""Of the time that is left. The rest is for the way there and back, and for the search here to go on."""

_POLL_S, _CENSUS_S, _RETRY_S, _TIMEOUT_S = 0.01, 2.0, 5.0, 5.0

log = structlog.get_logger()


class _Job(NamedTuple):
    """One re-solve for which the cluster searches."""

    portfolio: Portfolio
    plan: Plan
    pins: Mapping[int, int]
    deadline: float
    over: threading.Event


class Cluster:
    """The connection to a Dask scheduler, whose workers search beside the local solver."""

    def __init__(self, settings: ClusterSettings) -> None:
        self._settings = settings
        self._jobs = queue.LifoQueue[_Job](maxsize=1)
        self._workers = self._searches = self._gains = 0
        self._told = (0, 0)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name="meetpass-cluster", daemon=True)
        self._thread.start()

    @contextmanager
    def searching(self, portfolio: Portfolio, pins: Mapping[int, int], deadline: float) -> Iterator[None]:
        """Have the workers search for the portfolio's problem while the block runs."""
        over = threading.Event()
        if self._workers and portfolio.cost > portfolio.lower_bound:
            with suppress(queue.Empty):
                self._jobs.get_nowait()
            self._jobs.put_nowait(_Job(portfolio, portfolio.plan(), pins, deadline, over))
        try:
            yield
        finally:
            over.set()

    def news(self) -> ClusterStatistics:
        """Return the number of workers, and the searches and gains since the last call."""
        (searches, gains), self._told = self._told, (self._searches, self._gains)
        return ClusterStatistics(self._workers, self._told[0] - searches, self._told[1] - gains)

    def close(self) -> None:
        """End the thread and the connection."""
        self._closed.set()
        self._thread.join()

    def _stay_connected(self) -> None:
        from distributed import Client

        is_told = False
        while not self._closed.is_set():
            try:
                with Client(self._settings.address, timeout=_TIMEOUT_S, set_as_default=False) as client:
                    log.info("connected to the cluster", address=self._settings.address)
                    is_told = False
                    self._serve(client)
            except Exception as error:
                if not is_told:
                    log.warning("no connection to the cluster", reason=repr(error)[:200])
                is_told = True
            self._workers = 0
            self._closed.wait(_RETRY_S)

    def _serve(self, client: Any) -> None:  # noqa: ANN401
        """A worker has one search at a time, as one that has begun cannot be stopped."""
        counted, running = -_CENSUS_S, list[Any]()
        while not self._closed.is_set():
            if time.monotonic() - counted >= _CENSUS_S:
                counted, self._workers = time.monotonic(), len(client.nthreads(callback_timeout=_TIMEOUT_S))
            try:
                job = self._jobs.get(timeout=10 * _POLL_S)
            except queue.Empty:
                continue
            if not job.over.wait(_LEAD_S):
                running = [future for future in running if not future.done()]
                running += self._search(
                    client, job, min(self._workers, self._settings.searches) - len(running)
                )

    def _search(self, client: Any, job: _Job, count: int) -> list[Any]:  # noqa: ANN401
        """Return the searches that are not back by the end."""
        problem, seconds = job.portfolio.problem, _SHARE * (job.deadline - time.perf_counter())
        task = pickle.dumps((problem, job.plan, job.pins)) if count > 0 else b""
        futures = [
            client.submit(search, task, random.getrandbits(31), seconds, pure=False) for _ in range(count)
        ]
        while futures and not job.over.wait(_POLL_S):
            for future in [future for future in futures if future.done()]:
                futures.remove(future)
                if future.status == "finished":
                    self._take(job, future.result(timeout=_TIMEOUT_S))
                elif future.status == "error":
                    log.warning(
                        "a search on the cluster failed", reason=repr(future.exception(_TIMEOUT_S))[:200]
                    )
        return futures

    def _take(self, job: _Job, plan: Plan) -> None:
        if violation := check(job.portfolio.problem, plan):
            log.error("a plan from the cluster is invalid", reason=str(violation))
            return
        self._searches += 1
        self._gains += job.portfolio.offer(plan.events)


def search(task: bytes, seed: int, seconds: float) -> Plan:
    """Search on a Dask worker. The task is packed, or Dask would walk through its every tuple."""
    deadline = time.perf_counter() + seconds
    problem: Problem
    problem, plan, pins = pickle.loads(task)
    load()
    portfolio = Portfolio(problem, method="search", hint=plan.events, seed=seed)
    if not portfolio.find_first(deadline):
        return cast(Plan, plan)
    portfolio.pin(pins)
    portfolio.improve(deadline)
    return portfolio.plan()
