"""Whether subscribers have a current plan, and if not, why.

Each part of the daemon reports its own faults here, and clears one only on proof that it is over. `status`,
`/readyz`, the metrics and the page all show this one record, so they cannot disagree.
"""

import math
import time
from typing import NamedTuple, get_args

import structlog

from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import FaultCause, WarningCause
from meetpass.daemon.ports import MessageSink, MetricsSink

FAULT_CAUSES: tuple[FaultCause, ...] = get_args(FaultCause)
NO_PLAN_YET, NO_BROKER = "there is no plan yet", "there is no connection to the broker"
STANDBY = "this daemon is a standby, and plans only once it leads"
SHOWN_S = 3600.0
"""How long `status` shows the warning of an event."""

log = structlog.get_logger()


class Fault(NamedTuple):
    """A reason why subscribers may have no current plan, as a word and as a sentence."""

    cause: FaultCause
    text: str


class _Warning(NamedTuple):
    """A warning that `status` shows for a while."""

    cause: WarningCause
    text: str
    until: float  # on the monotonic clock


class Health:
    """The daemon's present faults and warnings. It keeps the topic `status` and the metrics in step."""

    def __init__(self, outlet: MessageSink, meter: MetricsSink) -> None:
        self._outlet, self._meter = outlet, meter
        self._faults: dict[str, str] = {}
        self._warnings: list[_Warning] = []
        self._status: Json = {}
        self._is_stopped = False
        self.report(no_plan=NO_PLAN_YET, broker=NO_BROKER)

    @property
    def fault(self) -> Fault | None:
        """Return the first reason why subscribers may have no current plan, if there is any."""
        return next((Fault(each, self._faults[each]) for each in FAULT_CAUSES if each in self._faults), None)

    @property
    def warning(self) -> str | None:
        """Return the warnings that are shown now, in one text, or None."""
        return "; ".join(warning.text for warning in self._warnings) or None

    def text_of(self, cause: FaultCause) -> str | None:
        """Return the fault of this cause in words, if there is one."""
        return self._faults.get(cause)

    def report(self, **faults: str | None) -> None:
        """Set the faults of these causes to a text, or clear them with None."""
        assert faults.keys() <= set(FAULT_CAUSES)
        merged = {cause: text for cause, text in (self._faults | faults).items() if text}
        if merged != self._faults:
            self._faults = merged
            self._meter.faults(merged.keys())
            self._publish_status()

    def start_over(self, **faults: str | None) -> None:
        """Set these faults and clear all others, as the parts that have reported those are gone."""
        self.report(**dict.fromkeys(FAULT_CAUSES) | faults)

    def warn(self, cause: WarningCause, text: str, shown_s: float = SHOWN_S) -> None:
        """Announce something about the daemon itself, and show it in `status`, with its cause's last."""
        self._announce({"id": None, "topic": None, "cause": cause, "reason": text})
        others = [warning for warning in self._warnings if warning.cause != cause]
        last = [warning for warning in self._warnings if warning.cause == cause and warning.text != text][-1:]
        self._show([*others, *last, _Warning(cause, text, time.monotonic() + shown_s)])

    def set_warning(self, cause: WarningCause, text: str | None) -> None:
        """Warn of a condition for as long as it lasts. None says that it is over."""
        if text is None:
            self._show([warning for warning in self._warnings if warning.cause != cause])
        elif all(warning.cause != cause for warning in self._warnings):
            self.warn(cause, text, math.inf)

    def warn_of_message(self, message_id: str | None, topic: str, text: str) -> None:
        """Announce that a message was accepted, but looks mistaken."""
        self._announce({"id": message_id, "topic": topic, "cause": "misspelt_key", "reason": text})

    def expire_warnings(self) -> None:
        """Stop showing the warnings whose time is over."""
        self._show([warning for warning in self._warnings if warning.until > time.monotonic()])

    def stop(self) -> None:
        """Say `offline`, whatever is reported afterwards."""
        self._is_stopped = True
        self._publish_status()

    def _show(self, warnings: list[_Warning]) -> None:
        self._warnings = warnings
        self._publish_status()

    def _announce(self, warning: Json) -> None:
        self._outlet.emit(["warnings"], warning)
        self._meter.warning(warning["cause"])
        log.warning("warning", **warning)

    def _publish_status(self) -> None:
        status: Json = {"state": "online"}
        if fault := self.fault:
            status |= {"error": fault.text, "cause": fault.cause}
        if warning := self.warning:
            status["warning"] = warning
        status = {"state": "offline"} if self._is_stopped else status
        if status == self._status:
            return
        if self._status and not self._is_stopped and status.get("cause") != self._status.get("cause"):
            self._log(fault)
        self._status = status
        self._outlet.retain(["status"], status)

    def _log(self, fault: Fault | None) -> None:
        """Every start and every connection passes through a wait for the broker's confirmations."""
        if fault is None:
            log.info("ready")
        else:
            is_usual = fault.text.endswith(" yet") or fault.text in (NO_BROKER, STANDBY)
            (log.info if is_usual else log.error)("not ready", cause=fault.cause, reason=fault.text)
