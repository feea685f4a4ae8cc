"""Sums up one day of a replay: punctuality, delay by cause and place, and advice that was not followed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from meetpass.daemon.messages.json_text import Json, seconds_of
from meetpass.daemon.messages.outgoing import PublishedAdvice, PublishedPlan, PublishedTrain, PublishedWait
from meetpass.daemon.publishing.causes import CauseChains
from meetpass.daemon.publishing.rendering import run_key
from meetpass.daemon.replay import ReplayedResolve
from meetpass.daemon.state.situation import Ruling
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey


class DelayShare(NamedTuple):
    """The trains' delay at their ends that goes back to one cause, or arose at one place."""

    name: str
    primary_s: int
    knock_on_s: int  # by waiting for another train


class UnfollowedAdvice(NamedTuple):
    """A piece of advice that was announced, and what became of it."""

    advice: PublishedAdvice
    outcome: str


class DayReport(NamedTuple):
    """One day's trains with their last entries, and what can be said of them."""

    day: str
    trains: list[PublishedTrain]
    unfinished: int  # when the record ends, so that their delays are as planned
    cancelled: list[str]
    by_cause: list[DelayShare]
    by_place: list[DelayShare]
    by_disturbance: list[DelayShare]
    advised: int
    unfollowed: list[UnfollowedAdvice]


class DayRecorder:
    """Keeps what a day's report needs from a replay's plans."""

    def __init__(self) -> None:
        self._trains: dict[RunKey, PublishedTrain] = {}
        self._planned: set[RunKey] = set()
        self._cancelled: set[RunKey] = set()
        self._advice: dict[tuple[object, ...], tuple[list[RunKey], PublishedAdvice]] = {}
        self._refused: set[str] = set()

    @property
    def days(self) -> list[str]:
        """Return the days on which a train has set off, or else those that have a train, in order."""
        started = {key.day for key, own in self._trains.items() if _has_set_off(own)}
        return sorted(started or {key.day for key in self._trains})

    def add(self, resolve: ReplayedResolve) -> None:
        """Take in the plans of one re-solve."""
        for plan in resolve.plans:
            self._add_plan(plan)
        self._trains |= {run_key(own): own for own in resolve.finished}
        rulings = (effect for effect in resolve.situation.effects if isinstance(effect, Ruling))
        self._refused |= {ruling.id for ruling in rulings if ruling.by_s < FOREVER}

    def report(self, day: str) -> DayReport:
        """Return the report on the runs of one day of the timetable."""
        ran = {k: own for k, own in self._trains.items() if k.day == day and k not in self._cancelled}
        chains = CauseChains(self._trains)
        waits = [wait for own in ran.values() for wait in own.get("waits", ()) if wait["delay_s"]]
        advised = [(runs, each) for runs, each in self._advice.values() if runs[0].day == day]
        return DayReport(
            day,
            sorted(ran.values(), key=lambda own: -own["delay_s"]),
            len(self._planned & ran.keys()),
            sorted(key.train for key in self._cancelled if key.day == day),
            _shares(waits, lambda wait: chains.first_cause(wait)["cause"]),
            _shares(waits, lambda wait: wait["at"]),
            _shares(waits, lambda wait: _disturbance_of(chains.first_cause(wait))),
            len(advised),
            [UnfollowedAdvice(each, text) for runs, each in advised if (text := self._outcome(runs, each))],
        )

    def _add_plan(self, plan: PublishedPlan) -> None:
        entries = {run_key(own): own for own in plan["trains"]}
        self._trains, self._planned = self._trains | entries, set(entries)
        self._cancelled = self._cancelled - self._planned | set(map(run_key, plan["cancelled"]))
        earliest = {key.train: key for key in reversed(entries)}
        for advice in (each for each in plan["advice"] if each["trains"]):
            if (wish := advice.get("accept")) and not advice["tentative"] and "resources" not in wish:
                runs = [earliest[wish[key]] for key in ("first", "second", "train") if key in wish]
                if advice["id"] not in self._refused:
                    # Advice that the daemon itself has taken back was not there to be followed.
                    self._advice = {
                        k: own for k, own in self._advice.items() if runs[1:] == [] or own[0] != runs[::-1]
                    }
                    self._advice[*runs, advice["id"]] = runs, advice

    def _outcome(self, runs: list[RunKey], advice: PublishedAdvice) -> str | None:
        """What happened instead, if that is known."""
        wish = advice["accept"]
        passages = [next(_passages(self._trains[key], wish), None) for key in runs]
        if not all(passages):
            return None
        own = [passage for passage in passages if passage]
        if own[0].time_s <= own[1].time_s if own[1:] else own[0].track == wish["track"]:
            return None
        instead = f"{runs[1].train} went first" if own[1:] else f"it used track {own[0].track}"
        if advice["id"] in self._refused:
            return f"Refused: {instead}"
        return f"Reported otherwise: {instead}" if own[-1].is_reported else None


class _Passage(NamedTuple):
    time_s: int
    track: str | None
    is_reported: bool


def _passages(train: PublishedTrain, place: Json) -> Iterator[_Passage]:
    """The train's entries into a disturbance's station or section. A later report vouches for an order."""
    calls = train["calls"]
    for call, following in zip(calls, [*calls[1:], None], strict=True):
        if call["at"] == place.get("station") and (time := call["arrival"] or call["departure"]):
            yield _Passage(
                seconds_of(time),
                call["track"],
                "reported" in (call.get("arrival_basis"), call.get("departure_basis")),
            )
        elif following and call["blocks"] and {call["at"], following["at"]} == set(place.get("section", ())):
            is_reported = "reported" in (call.get("departure_basis"), following.get("arrival_basis"))
            yield _Passage(seconds_of(call["blocks"][0]["enter"]), call["blocks"][0]["track"], is_reported)


def _has_set_off(train: PublishedTrain) -> bool:
    return any("departure_basis" in call for call in train["calls"])


def _disturbance_of(wait: PublishedWait) -> str | None:
    """Estimates have one id for each train, and say nothing of why it is late."""
    return None if wait["cause"] == "estimate" else wait["disturbance"]


def _shares(waits: list[PublishedWait], name_of: Callable[[PublishedWait], str | None]) -> list[DelayShare]:
    totals_s: dict[str, Counter[bool]] = defaultdict(Counter)
    for wait in waits:
        if name := name_of(wait):
            totals_s[name][wait["train"] is not None] += wait["delay_s"]
    shares = (DelayShare(name, own[False], own[True]) for name, own in totals_s.items())
    return sorted(shares, key=lambda share: -share.primary_s - share.knock_on_s)
