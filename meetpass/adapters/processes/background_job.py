"""One job in a process of its own, at a low priority. The process ends with the job."""

import asyncio
from collections.abc import Callable
from multiprocessing.connection import Connection

from meetpass.adapters.processes.child import ChildProcess
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.ports import NoAnswerError

GRACE_S = 30.0
"""For starting and importing, while live planning has the processor."""


async def run_in_background(job: Callable[[], Json], budget_s: float) -> Json:
    """Run a planner's job in a child process, and return its answer. One that overruns is killed."""
    child = ChildProcess(_do, is_background=True)
    try:
        async with asyncio.timeout(budget_s + GRACE_S):
            answer: Json | str = await child.ask(job)
    except (EOFError, OSError):  # a time-out is one too
        answer = "the planner's process died, or did not answer in time"
    finally:
        await asyncio.to_thread(child.kill)
    if isinstance(answer, str):
        raise NoAnswerError(answer)
    return answer


def _do(pipe: Connection) -> None:
    try:
        pipe.send(pipe.recv()())
    except Exception as error:
        pipe.send(f"the planner failed: {error}")
