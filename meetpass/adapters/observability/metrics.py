"""Prometheus metrics. Every label has a fixed set of values, so no message can multiply the series."""

import math
import time
from collections.abc import Collection
from itertools import product
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from meetpass.daemon.health import FAULT_CAUSES
from meetpass.daemon.messages.incoming import Cause
from meetpass.daemon.messages.outgoing import WarningCause
from meetpass.daemon.publishing.accuracy import Method
from meetpass.daemon.requests.router import REQUEST_RESULTS, REQUESTS
from meetpass.daemon.solver_messages import FALLBACK_CAUSES, LATE_S, YARD_RULES, ClusterStatistics, Proposal
from meetpass.model.forecast import LEADS_S

_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_ERROR_BUCKETS_S = (15, 30, 60, 120, 300, 600, 1800)


class Metrics:
    """The daemon's metrics, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        where: dict[str, Any] = {"namespace": "meetpass", "registry": self.registry}
        timing: dict[str, Any] = {"buckets": _BUCKETS_S, **where}
        self._messages = Counter("messages", "Messages received", ["topic", "result"], **where)
        self._rejections = Counter("rejections", "Messages refused", ["reason"], **where)
        self._latency = Histogram(
            "message_to_plan_seconds", "From a message to the first plan with it", **timing
        )
        self._solve_time = Histogram("solve_seconds", "Length of a re-solve", ["method"], **timing)
        self._solves = Counter("solves", "Re-solves", ["method", "outcome"], **where)
        self._plans = Counter("plans", "Plans published", **where)
        self._cost = Gauge("plan_cost", "Cost of the plan", **where)
        self._bound = Gauge("plan_lower_bound", "No plan costs less than this", **where)
        self._trains = Gauge("plan_trains", "Trains in the plan", **where)
        self._running = Gauge("plan_running_trains", "Trains that are under way, and not held", **where)
        self._late = Gauge("plan_late_trains", f"Trains that end at least {LATE_S} s late", **where)
        self._delay = Gauge("plan_delay_seconds", "Sum of the trains' delays", **where)
        self._max_delay = Gauge("plan_max_delay_seconds", "Largest delay of a train", **where)
        self._fallbacks = Counter("fallbacks", "Plans of safe places published", ["cause"], **where)
        self._safe = Gauge("plan_safe_place", "1 while the plan is one of safe places", **where)
        self._held = Gauge("plan_held_trains", "Trains that are to wait, the halted ones included", **where)
        self._halted = Gauge("plan_halted_trains", "Trains that are to wait in no safe place", **where)
        self._affected = Gauge(
            "plan_yard_affected_trains", "Trains that a yard's closure holds back", **where
        )
        self._relaxed = Gauge("plan_yard_relaxed_seconds", "How far a rule is relaxed", ["rule"], **where)
        self._failing = Gauge("plan_error", "1 while subscribers may have no current plan", **where)
        self._faults = Gauge("fault", "1 for each reason why they may have none", ["cause"], **where)
        self._warnings = Counter("warnings", "Warnings published", ["cause"], **where)
        self.compiled = Gauge("solver_compiled", "1 while the solver runs compiled", **where)
        self._connected = Gauge("broker_connected", "1 while connected to the broker", **where)
        self._connections = Counter("broker_connections", "Connections made to the broker", **where)
        self._planned = time.monotonic()
        age = Gauge("plan_age_seconds", "Time since the last plan, or since the start", **where)
        age.set_function(lambda: time.monotonic() - self._planned)
        self._heard = time.monotonic()
        silence = Gauge(
            "message_age_seconds", "Time since a message was accepted, or since the start", **where
        )
        silence.set_function(lambda: time.monotonic() - self._heard)
        self.disturbances = Gauge("live_disturbances", "Disturbances in force or yet to come", **where)
        self.store_size = Gauge("store_bytes", "Size of the store", **where)
        self._store_error = Gauge("store_error", "1 while messages cannot be journaled", **where)
        self._standby = Gauge("standby", "1 while this daemon is a standby", **where)
        self.standbys = Gauge("standbys", "On a leader, the standbys that are ready to take over", **where)
        self.standbys.set(math.nan)
        self.standby_lag = Gauge(
            "standby_lag_seconds", "Time since a standby last had the whole journal", **where
        )
        self.files_differ = Gauge("files_differ", "1 while the files on disk are not those in force", **where)
        self.reloads = Counter("reloads", "Reloads of the area's files", ["result"], **where)
        for result in ("changed", "unchanged", "refused"):
            self.reloads.labels(result)
        self._requests = Counter("requests", "Requests answered", ["name", "result"], **where)
        self._workers = Gauge("cluster_workers", "Dask workers at the last re-solve", **where)
        self._searches = Counter("cluster_searches", "Searches on Dask workers that gave a plan", **where)
        self._gains = Counter("cluster_gains", "Those whose plan was the best so far", **where)
        self._errors = Histogram(
            "forecast_error_seconds",
            "How far a forecast was from what was then reported",
            ["lead_s", "method", "side"],
            buckets=_ERROR_BUCKETS_S,
            **where,
        )
        for labels in product(LEADS_S, get_args(Method), ("early", "late")):
            self._errors.labels(*labels)
        # A counter that is there from the start shows its first increase too.
        for cause in get_args(Cause):
            self._rejections.labels(cause)
        for cause in get_args(WarningCause):
            self._warnings.labels(cause)
        for name in REQUESTS:
            for result in REQUEST_RESULTS:
                self._requests.labels(name, result)
        for fallback in FALLBACK_CAUSES:
            self._fallbacks.labels(fallback)
        for method in ("search", "ddd", "bigm"):
            for outcome in ("optimal", "feasible", "infeasible", "timeout", "error"):
                self._solves.labels(method, outcome)
        for channel in ("position", "disturbance"):
            for result in ("accepted", "duplicate", "rejected"):
                self._messages.labels(channel, result)

    def message(self, channel: str, result: str, count: int = 1) -> None:
        """Count messages by their channel and what became of them."""
        self._messages.labels(channel, result).inc(count)

    def heard(self) -> None:
        """Note that a message has just come."""
        self._heard = time.monotonic()

    def request(self, name: str, result: str) -> None:
        """Count a request by its name and result."""
        self._requests.labels(name, result).inc()

    def cluster(self, news: ClusterStatistics) -> None:
        """Record the cluster's workers, searches and gains."""
        self._workers.set(news.workers)
        self._searches.inc(news.searches)
        self._gains.inc(news.gains)

    def rejection(self, cause: str) -> None:
        """Count a rejected message by its cause."""
        self._rejections.labels(cause).inc()

    def latency(self, seconds: float) -> None:
        """Record the time from a message to the plan that covers it."""
        self._latency.observe(seconds)

    def solve(self, method: str, outcome: str, seconds: float) -> None:
        """Count a solve, and record its duration."""
        self._solves.labels(method, outcome).inc()
        self._solve_time.labels(method).observe(seconds)

    def plan(self, proposal: Proposal) -> None:
        """Record the cost, delays and counts of a published plan."""
        plan, counts, yard = proposal.plan, proposal.counts(), proposal.plan["yard"]
        delays_s = [train["delay_s"] for train in plan["trains"]]
        self._planned = time.monotonic()
        self._plans.inc()
        self._cost.set(plan["cost"])
        self._bound.set(plan["lower_bound"])
        self._trains.set(counts["trains"])
        self._running.set(counts["running"])
        self._held.set(counts["held"])
        self._halted.set(counts["halted"])
        self._late.set(sum(delay_s >= LATE_S for delay_s in delays_s))
        self._delay.set(sum(delays_s))
        self._max_delay.set(max(delays_s, default=0))
        self._safe.set(plan["fallback"] is not None)
        self._affected.set(len(yard["affected"]) if yard else 0)
        relaxed_s = {each["rule"]: each["by_s"] for each in (yard["relaxed"] if yard else ())}
        for rule in YARD_RULES:
            self._relaxed.labels(rule).set(relaxed_s.get(rule, 0))
        if plan["fallback"]:
            self._fallbacks.labels(plan["fallback"]["cause"]).inc()

    def forecast(self, lead_s: int, method: str, error_s: int) -> None:
        """Record a forecast's error. Its side says whether the train came earlier than that, or later."""
        self._errors.labels(lead_s, method, "early" if error_s > 0 else "late").observe(abs(error_s))

    def faults(self, causes: Collection[str]) -> None:
        """Record the causes for which subscribers now lack a current plan."""
        self._failing.set(bool(causes))
        self._store_error.set("store" in causes)
        for cause in FAULT_CAUSES:
            self._faults.labels(cause).set(cause in causes)

    def warning(self, cause: str) -> None:
        """Count a warning by its cause."""
        self._warnings.labels(cause).inc()

    def role(self, *, is_standby: bool) -> None:
        """Record the daemon's role. A standby has no plan, so it shows nothing of its last one."""
        self._standby.set(is_standby)
        self.standbys.set(math.nan)
        self._planned = time.monotonic()
        trains = (self._trains, self._running, self._late, self._held, self._halted, self._affected)
        for gauge in (*trains, self._safe, self._cost, self._bound, self._delay, self._max_delay):
            gauge.set(0)

    def connection(self, connected: bool) -> None:
        """Record whether the broker is connected, and count each new connection."""
        self._connected.set(connected)
        self._connections.inc(connected)
