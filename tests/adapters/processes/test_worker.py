import os
import signal

import pytest
from structlog.testing import capture_logs

from harness.desk import railway_area, seconds
from meetpass.adapters.processes.worker import Worker
from meetpass.config.settings import Settings
from meetpass.daemon.solver_messages import SolveRequest
from meetpass.daemon.state.situation import Situation
from meetpass.solvers.loading import load


async def test_a_worker_that_cannot_start_says_why():
    worker = Worker(None, Settings(area={"name": "a", "problem": "p"}))
    with capture_logs() as logs:
        await worker.start()
    assert (worker.is_ready, logs[-1]["event"]) == (False, "solver did not start")
    assert logs[-1]["reason"].startswith("AttributeError")


class BusyFor(str):
    """A message's id whose arrival keeps the worker busy for some seconds of processor time."""

    def __reduce__(self):
        return exec, (
            f"import time\nend = time.process_time() + {self}\nwhile time.process_time() < end: pass",
        )


@pytest.fixture
async def worker(tmp_path, monkeypatch):
    load()
    monkeypatch.setattr("meetpass.adapters.processes.worker.GRACE_S", 0.5)
    monkeypatch.setattr("meetpass.adapters.processes.worker._LEAST_OVERRUN_S", 0.75)
    settings = Settings(area={"name": "a", "problem": "p"}, solver={"budget_s": 0.01})
    worker = Worker(railway_area(tmp_path), settings)
    yield worker
    worker.stop()


async def answers(worker, last_id):
    request = SolveRequest(Situation(seconds("07:30"), last_id=last_id), None)
    return [answer async for answer in worker.replan(request, is_interrupted=False)]


async def test_a_slow_worker_may_finish_and_gets_longer_after_it_has_overrun_too_far(worker):
    await worker.start()
    await answers(worker, BusyFor(0.3))
    assert worker.is_ready
    with capture_logs() as logs:
        assert (await answers(worker, BusyFor(60)), worker.is_ready) == ([], False)
    assert logs[-1]["reason"] == "it has worked for 0.75 s beyond its time"
    await worker.start()
    await answers(worker, BusyFor(1.1))
    assert worker.is_ready


async def test_a_worker_that_has_stopped_working_is_killed(worker):
    await worker.start()
    os.kill(worker.pid, signal.SIGSTOP)
    with capture_logs() as logs:
        assert (await answers(worker, None), worker.is_ready) == ([], False)
    assert logs[-1]["reason"] == "it has stopped working"
