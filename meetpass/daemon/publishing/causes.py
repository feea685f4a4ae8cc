"""Shares a train's delay out among its waits, and follows it back through the trains that it waited for.

A train wins back its oldest losses first: without a later loss, it would have been on time that much sooner.
"""

from collections.abc import Iterator, Mapping, Sequence

from meetpass.daemon.areas import Area, TimedMoves
from meetpass.daemon.estimation.advice_record import Cause, Wait
from meetpass.daemon.messages.json_text import seconds_of
from meetpass.daemon.messages.outgoing import PublishedTrain, PublishedWait
from meetpass.daemon.messages.responses import PublishedCause
from meetpass.daemon.publishing.connections import in_minutes
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run, RunKey

MOST_DEPTH = 10
_MOST_CAUSES = 200
_NOTABLE_S = 30
"""A shorter loss with no known cause is listed only if the train does not win it back."""

_TOO_TIGHT = Cause("timetable", "the timetable gives it too little time")
_DIVERTED = Cause("diversion", "it takes another way")


def shares_s(lost_s: Sequence[int], delay_s: int) -> list[int]:
    """Return how much of each loss is left in a delay."""
    shares = []
    for own_s in reversed(lost_s):
        shares.append(min(own_s, delay_s))
        delay_s -= shares[-1]
    return shares[::-1]


def published_waits(
    area: Area, run: Run, moves: TimedMoves, waits: Sequence[Wait], delay_s: int
) -> list[PublishedWait]:
    """Return a train's waits, with shares that add up to its delay."""
    overdue_s = delay_s - run.delay_s(moves)
    waits = [wait._replace(lost_s=overdue_s) if wait.until_s == FOREVER else wait for wait in waits]
    if (rest_s := delay_s - sum(wait.lost_s for wait in waits)) > 0:
        cause, first = _DIVERTED if run.itinerary else _TOO_TIGHT, run.point_into[run.spots[1].stage]
        waits = [Wait(first, run.spots[0].place, run.start_s, moves[-1][1], rest_s, cause), *waits]
    return [
        _published(area, run.key.train, wait, share_s)
        for wait, share_s in zip(waits, shares_s([wait.lost_s for wait in waits], delay_s), strict=True)
        if share_s or wait.cause.kind != "unknown" or wait.lost_s >= _NOTABLE_S
    ]


def _published(area: Area, train: str, wait: Wait, share_s: int) -> PublishedWait:
    kind, reason, other, disturbance, late_s = wait.cause
    is_endless, place = wait.until_s == FOREVER, f"{'in' if '/' in wait.at else 'at'} {wait.at}"
    lost = "waits" if is_endless else f"loses {in_minutes(wait.lost_s)}"
    entry = PublishedWait(
        at=wait.at,
        since=area.stamp(wait.since_s),
        until=None if is_endless else area.stamp(wait.until_s),
        seconds=wait.lost_s,
        delay_s=share_s,
        cause=kind,
        train=other and other.train,
        disturbance=disturbance,
        text=f"{train} {lost} {'on its way' if kind in ('timetable', 'diversion') else place}: {reason}",
    )
    if other:
        entry["date"], entry["train_delay_s"] = other.day or None, late_s
    return entry


class CauseChains:
    """Follows delays back through published entries, which may be of trains that have gone."""

    def __init__(self, trains: Mapping[RunKey, PublishedTrain]) -> None:
        self._trains, self._left = trains, 0

    def causes(self, train: PublishedTrain) -> list[PublishedCause]:
        """Return the parts of a train's delay, each with the causes of the train that it waited for."""
        self._left = _MOST_CAUSES
        return [self._cause([wait], wait["delay_s"]) for wait in train.get("waits", ()) if wait["delay_s"]]

    def first_cause(self, wait: PublishedWait) -> PublishedWait:
        """Return the wait at the end of the chain that follows the largest part of each delay."""
        chain = [wait]
        while len(chain) <= MOST_DEPTH and (behind := list(self._behind(chain))):
            chain.append(max(behind, key=lambda each: each[1])[0])
        return chain[-1]

    def _behind(self, chain: Sequence[PublishedWait]) -> Iterator[tuple[PublishedWait, int]]:
        """The waits that had made the train late for which a chain's last wait is, with their shares."""
        wait = chain[-1]
        other = self._trains.get(RunKey(wait["train"] or "", wait.get("date") or ""))
        if other and wait["until"] is not None:
            until_s = seconds_of(wait["until"])
            earlier = [
                each for each in other.get("waits", ()) if _is_before(each, until_s) and each not in chain
            ]
            shares = shares_s([each["seconds"] for each in earlier], wait.get("train_delay_s", 0))
            yield from ((each, share_s) for each, share_s in zip(earlier, shares, strict=True) if share_s)

    def _cause(self, chain: Sequence[PublishedWait], seconds: int) -> PublishedCause:
        self._left, wait = self._left - 1, chain[-1]
        behind = list(self._behind(chain)) if len(chain) <= MOST_DEPTH and self._left > 0 else []
        return PublishedCause(
            seconds=seconds,
            at=wait["at"],
            cause=wait["cause"],
            train=wait["train"],
            disturbance=wait["disturbance"] or self.first_cause(wait)["disturbance"],
            text=wait["text"],
            because=[self._cause([*chain, each], share_s) for each, share_s in behind],
        )


def _is_before(wait: PublishedWait, time_s: int) -> bool:
    """A wait for a train must have ended by then, or two trains' waits could explain each other."""
    if wait["train"]:
        return wait["until"] is not None and seconds_of(wait["until"]) <= time_s
    return seconds_of(wait["since"]) < time_s
