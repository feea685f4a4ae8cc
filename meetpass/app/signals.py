"""The signals that stop a long-running command."""

import asyncio
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import structlog

log = structlog.get_logger()


@contextmanager
def stop_signal(
    *, stops_on_hangup: bool = False, on_hangup: Callable[[], None] = lambda: log.info("SIGHUP is ignored")
) -> Iterator[asyncio.Event]:
    """Give an event that SIGTERM or SIGINT sets. A service outlives SIGHUP, which log rotation may send."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    handlers: dict[int, Callable[[], None]] = dict.fromkeys((signal.SIGTERM, signal.SIGINT), stop.set)
    handlers[signal.SIGHUP] = stop.set if stops_on_hangup else on_hangup
    before = {number: signal.getsignal(number) for number in handlers}
    for number, handler in handlers.items():
        loop.add_signal_handler(number, handler)
    try:
        yield stop
    finally:
        for number, earlier in before.items():
            loop.remove_signal_handler(number)
            signal.signal(number, earlier)
