from structlog.testing import capture_logs

from meetpass.adapters.processes.worker import Worker
from meetpass.config.settings import Settings


async def test_a_worker_that_cannot_start_says_why():
    worker = Worker(None, Settings(area={"name": "a", "problem": "p"}))
    with capture_logs() as logs:
        await worker.start()
    assert (worker.is_ready, logs[-1]["event"]) == (False, "solver did not start")
    assert logs[-1]["reason"].startswith("AttributeError")
