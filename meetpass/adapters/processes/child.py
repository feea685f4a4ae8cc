"""Child processes and threads that can never outlive the daemon, or keep it from ending."""

import asyncio
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

_BACKGROUND_NICENESS = 10
"""That gives a tenth of a busy core. At the lowest priority, a process would not even start in time."""

_PR_SET_PDEATHSIG = 1
_TERMINAL_SIGNALS = {signal.SIGINT, signal.SIGHUP}

_T = TypeVar("_T")
_context = multiprocessing.get_context("spawn")


def shared_flag() -> ctypes.c_bool:
    """Make a flag that a child shares with its parent, if it gets it as an argument."""
    return _context.RawValue(ctypes.c_bool)


class ChildProcess:
    """Runs `target(pipe, *arguments)` in a new interpreter.

    It ends with SIGTERM, and when the thread that started it ends. It ignores the signals that a terminal
    sends to a whole group, as the parent decides on those.
    """

    def __init__(self, target: Callable[..., None], *arguments: object, is_background: bool = False) -> None:
        self._pipe, far_end = _context.Pipe()
        self._process = _context.Process(target=_run, args=(target, far_end, *arguments), daemon=True)
        resource_tracker.ensure_running()  # its start would lift the block
        before = signal.pthread_sigmask(signal.SIG_BLOCK, _TERMINAL_SIGNALS)  # the child inherits the mask
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
            far_end.close()
        self.pid: int = self._process.pid or 0
        if is_background:
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self.pid, _BACKGROUND_NICENESS)

    @property
    def exit_status(self) -> int | None:
        """Return the exit status, or None while the process runs."""
        return self._process.exitcode

    @property
    def processor_s(self) -> float:
        """Return the processor time that the process has used, or 0 if the system does not tell."""
        return sum(map(int, self._statistics()[11:13])) / os.sysconf("SC_CLK_TCK")

    @property
    def is_runnable(self) -> bool:
        """Say whether the process is running, or waits for nothing but its turn on a processor."""
        return self._statistics()[:1] == ["R"]

    def _statistics(self) -> list[str]:
        """The fields of Linux's status line that follow the program's name."""
        try:
            return Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        except OSError:
            return []

    async def ask(self, question: object) -> Any:  # noqa: ANN401
        """Send something, and return the next answer. Raise `EOFError` or `OSError` if the child ends."""

        def exchange() -> object:
            self._pipe.send(question)
            return self._pipe.recv()

        return await asyncio.to_thread(exchange)

    async def receive(self) -> Any:  # noqa: ANN401
        """Return the next answer, or raise as `ask` does."""
        return await asyncio.to_thread(self._pipe.recv)

    def kill(self) -> None:
        """End the process, and with it every wait for an answer."""
        self._process.kill()
        self._process.join(timeout=1)


def _run(target: Callable[..., None], pipe: Connection, *arguments: object) -> None:
    parent = multiprocessing.parent_process()
    assert parent
    if sys.platform == "linux":  # the kernel can end even a child that is stopped, or stuck in a library
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))

    def exit_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=exit_with_parent, name="meetpass-parent", daemon=True).start()
    try:
        target(pipe, *arguments)
    except (EOFError, OSError):
        parent.join(timeout=1)
        if parent.is_alive():  # a pipe that breaks as the parent ends is no fault to report
            raise


async def in_daemon_thread(work: Callable[[], _T]) -> _T:
    """Run work that may hang in a thread. Unlike with `asyncio.to_thread`, the process can end without it."""
    future: Future[_T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, name="meetpass-work", daemon=True).start()
    return await asyncio.wrap_future(future)
