"""Measures the plans' forecasts against what is then reported, beside "the delay stays as it is"."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import seconds_of
from meetpass.daemon.messages.outgoing import PublishedCall, PublishedTrain
from meetpass.daemon.publishing.rendering import run_key, timetabled_calls
from meetpass.model.forecast import LEADS_S
from meetpass.model.run import RunKey

Method = Literal["plan", "same_delay"]

_PAUSE_S = 60
"""A train's forecasts are noted at most so often."""
_MOST_PENDING = 500
_WITHIN = 0.25
"""A call is judged for a lead if it is due within this share of that."""

_Event = Literal["arrival", "departure"]


class ForecastError(NamedTuple):
    """How much later than it happened something was forecast."""

    lead_s: int
    method: Method
    error_s: int


class _Forecast(NamedTuple):
    lead_s: int
    number: int  # of the call
    planned: PublishedCall
    delay_s: int


@dataclass
class _Pending:
    noted_s: int = 0
    forecasts: list[_Forecast] = field(default_factory=list)


class ForecastAccuracy:
    """Follows the entries of trains that report. It keeps nothing of a run that has left the plan."""

    def __init__(self) -> None:
        self._pending: dict[RunKey, _Pending] = {}

    def errors(
        self, area: RailwayArea, entries: Iterable[PublishedTrain], now_s: int
    ) -> Iterator[ForecastError]:
        """Yield the errors that these entries' reports show, and note what the entries forecast."""
        for entry in entries:
            if (key := run_key(entry)).train not in area.timetable or not _is_reported(entry):
                continue
            calls, zero_s = timetabled_calls(entry, area.timetable[key.train]), area.zero_s(key)
            due_s = [(zero_s + c.arrival_s, zero_s + c.departure_s) for c in area.timetable[key.train].calls]
            pending = self._pending.setdefault(key, _Pending())
            reported = {number: event for number, call in calls.items() if (event := _reported_event(call))}
            last = max(reported, default=-1)
            for each in (each for each in pending.forecasts if each.number in reported):
                event = reported[each.number]
                if planned := each.planned[event]:
                    actual_s = _time_s(calls[each.number], event)
                    yield ForecastError(each.lead_s, "plan", seconds_of(planned) - actual_s)
                    same_s = due_s[each.number][event == "departure"] + each.delay_s
                    yield ForecastError(each.lead_s, "same_delay", same_s - actual_s)
            pending.forecasts = [each for each in pending.forecasts[-_MOST_PENDING:] if each.number > last]
            if reported and now_s >= pending.noted_s + _PAUSE_S:
                event = "departure" if calls[last].get("departure_basis") == "reported" else "arrival"
                delay_s = _time_s(calls[last], event) - due_s[last][event == "departure"]
                listed = area.timetable[key.train].calls
                ahead = {n: due_s[n][0] + delay_s - now_s for n in calls if n > last and listed[n].listed}
                pending.noted_s = now_s
                pending.forecasts += [_Forecast(lead_s, n, calls[n], delay_s) for lead_s, n in _judged(ahead)]

    def keep_only(self, trains: Mapping[str, PublishedTrain]) -> None:
        """Forget the runs that are not these trains' present ones."""
        self._pending = {
            key: own
            for key, own in self._pending.items()
            if key.train in trains and trains[key.train].get("date") == key.day
        }


def _judged(ahead_s: Mapping[int, int]) -> Iterator[tuple[int, int]]:
    """For each lead, the call that the present delay puts nearest to it. The outcome must have no say."""
    for lead_s in LEADS_S if ahead_s else ():
        off_s, number = min((abs(own_s - lead_s), number) for number, own_s in ahead_s.items())
        if off_s <= _WITHIN * lead_s:
            yield lead_s, number


def _is_reported(entry: PublishedTrain) -> bool:
    return "departure_basis" in entry["calls"][0] and any(map(_reported_event, entry["calls"]))


def _reported_event(call: PublishedCall) -> _Event | None:
    if call.get("arrival_basis") == "reported":
        return "arrival"
    return "departure" if call.get("departure_basis") == "reported" else None


def _time_s(call: PublishedCall, event: _Event) -> int:
    return seconds_of(call[event] or 0)
