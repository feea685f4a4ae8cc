"""One job in a process of its own, at the lowest priority. The process ends with the job."""

import asyncio
import multiprocessing
import os
from collections.abc import Callable
from multiprocessing.connection import Connection

from meetpass.adapters.worker import NICENESS, signals_blocked
from meetpass.daemon.questions import NoAnswerError
from meetpass.daemon.rendering import Json

GRACE_S = 30.0
"""For starting and importing, while live planning has the processor."""


async def aside(job: Callable[[], Json], budget_s: float) -> Json:
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    process = context.Process(target=_do, args=(far_end,), daemon=True)
    with signals_blocked():
        process.start()
    far_end.close()
    try:
        assert process.pid
        os.setpriority(os.PRIO_PROCESS, process.pid, NICENESS)
        async with asyncio.timeout(budget_s + GRACE_S):
            await asyncio.to_thread(pipe.send, job)
            answer: Json | str = await asyncio.to_thread(pipe.recv)
    except (EOFError, OSError):  # a time-out is one too
        answer = "the planner's process died, or did not answer in time"
    finally:
        process.kill()
        await asyncio.to_thread(process.join)
    if isinstance(answer, str):
        raise NoAnswerError(answer)
    return answer


def _do(pipe: Connection) -> None:
    try:
        pipe.send(pipe.recv()())
    except Exception as error:
        pipe.send(f"the planner failed: {error}")
