"""The log, on standard error: JSON lines in a pipe, and readable on a terminal."""

import logging
import sys
from contextlib import suppress

import structlog
from structlog.typing import Processor


class _Logger(structlog.WriteLogger):
    """Writes log lines to standard error."""

    def msg(self, message: str) -> None:
        """Write a line, or drop it. A log on a full disk must not end the daemon."""
        with suppress(OSError):
            super().msg(message)

    debug = info = warning = error = critical = msg


def configure_logs(level: int = logging.INFO) -> None:
    """Send the log of meetpass and of its libraries to standard error, from this level up."""
    shared: list[Processor] = [structlog.stdlib.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    rendering: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if sys.stderr.isatty():
        rendering = [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
    structlog.configure(
        processors=[*shared, *rendering],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Logger(sys.stderr),
    )
    # Libraries log through the standard module, and their warnings take the same form.
    handler = logging.StreamHandler(sys.stderr)
    strip = structlog.stdlib.ProcessorFormatter.remove_processors_meta
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processors=[strip, *rendering], foreign_pre_chain=shared)
    )
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    # These report every client that comes and goes, and every failure that is raised anyway.
    for name in ("amqtt", "distributed"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
