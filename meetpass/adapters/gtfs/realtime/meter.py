"""The bridge's metrics. A source's label is its number, as its URL may hold a key."""

from collections.abc import Sequence
from functools import partial
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from meetpass.adapters.gtfs.realtime.sources import Result, Source
from meetpass.adapters.gtfs.realtime.translator import Fate, Translation


class BridgeMeter:
    """Counts the bridge's work for Prometheus."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        where: dict[str, Any] = {"namespace": "meetpass", "subsystem": "bridge", "registry": self.registry}
        self._polls = Counter("polls", "Polls of a source", ["source", "result"], **where)
        self._entities = Counter("entities", "Entities in new snapshots", ["result"], **where)
        self._unknown_stops = Counter("unknown_stops", "Updates for stops that a trip does not have", **where)
        self._messages = Counter("messages", "Messages that were passed on", **where)
        self._connected = Gauge("broker_connected", "1 while connected to the broker", **where)
        self._unmatched = Gauge("unmatched", "1 while no trip of a source is known", ["source"], **where)
        age = Gauge("feed_age_seconds", "Age of a source's latest snapshot", ["source"], **where)
        for number, source in enumerate(sources, 1):
            age.labels(number).set_function(partial(getattr, source, "age_s"))
            self._unmatched.labels(number)
            for result in get_args(Result):
                self._polls.labels(number, result)
        for fate in get_args(Fate):
            self._entities.labels(fate)

    def poll(self, source: int, result: Result) -> None:
        """Count a poll of a source by its result."""
        self._polls.labels(source, result).inc()

    def translation(self, source: int, translation: Translation) -> None:
        """Count what became of a snapshot's entities."""
        for fate, count in translation.fates.items():
            self._entities.labels(fate).inc(count)
        self._unknown_stops.inc(translation.unknown_stops)
        self._unmatched.labels(source).set(translation.mismatch is not None)

    def message(self) -> None:
        """Count a message that was passed on."""
        self._messages.inc()

    def connection(self, connected: bool) -> None:
        """Record whether the broker is connected."""
        self._connected.set(connected)
