"""The disturbances by which a dispatcher accepts or refuses a piece of advice.

To accept is to fix the new order or track. To refuse is to fix the old one, until things change.
"""

from collections.abc import Iterable
from functools import cache
from typing import cast

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.advice_record import Subject
from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.free_running import soonest_s
from meetpass.daemon.messages.fields import MAX_STATIONS, digest_of
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import PublishedAdvice
from meetpass.daemon.publishing.changes import PlanChange
from meetpass.daemon.publishing.deviations import Deviation, Passage, PlanChoices
from meetpass.daemon.publishing.holds import PlannedHold
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey, Zone

CHANGED_S = 300
"""A refusal lapses once the train that it favours is so much later than it was expected to be."""


class Answers:
    """Writes a plan's advice with the answers that can be given to it."""

    def __init__(self, area: Area, estimated: EstimatedState, choices: PlanChoices) -> None:
        self._area, self._choices, self._now_s = area, choices, estimated.situation.now_s
        progresses = {progress.run.key: progress for progress in estimated.progresses}
        conditions, now_s = estimated.conditions, self._now_s
        self._soonest_s = cache(lambda key: soonest_s(progresses[key], conditions, now_s))

    def advice(
        self, change: PlanChange, about: Deviation | PlannedHold, *, is_tentative: bool
    ) -> PublishedAdvice:
        """Return the entry for a deviation or a hold. Only one that has another way can be answered."""
        answers: tuple[Json, Json] | None
        if isinstance(about, PlannedHold):
            name, answers = _id_of(about.key), self._to_hold(about)
        elif about.is_order:
            name, answers = _id_of(sorted(about.runs)), self._to_order(about.runs, *about.before)
        else:
            ((subject, was),) = about.before.items()
            name, answers = _id_of(subject), self._to_track(subject, was)
        entry = cast(PublishedAdvice, {"id": name, "tentative": is_tentative, **change.published(self._area)})
        if answers:
            common = {"id": name, "time": self._area.stamp(self._now_s)}
            entry["accept"], entry["refuse"] = (common | answer for answer in answers)
        return entry

    def _to_hold(self, hold: PlannedHold) -> tuple[Json, Json]:
        """To refuse a hold is to have the other train wait instead."""
        assert hold.rival
        subject, held = hold.rival[0], hold.run.key
        return self._to_order((*(key for key in subject.runs if key != held), held), subject)

    def _to_order(self, runs: tuple[RunKey, ...], *subjects: Subject) -> tuple[Json, Json]:
        """The subjects lie along the second train's way. A refusal has it stay ahead on all of them."""
        first, second = runs
        stretches = self._choices.stretches(second)
        begins, ends = (stretches[subject[1:]] for subject in (subjects[0], subjects[-1]))
        place = whole = self._place(subjects[0].zone)
        if subjects[1:] and "section" in place:
            stages = range(begins.spot.stage - 1, ends.spot.stage)
            left = [
                name
                for name, n in zip(begins.run.stations, begins.run.station_stages, strict=True)
                if n in stages
            ]
            whole = {"section": [*left, ends.spot.towards][:MAX_STATIONS]}
        accept = {"kind": "order", "first": first.train, "second": second.train, **place}
        refuse = {"kind": "order", "first": second.train, "second": first.train, **whole}
        return accept, refuse | self._by(begins)

    def _to_track(self, subject: Subject, was: str) -> tuple[Json, Json] | None:
        if subject.zone.kind == "resource":
            return None
        (train, day), passage = subject.runs[0], self._choices.track(subject)
        fields = {"kind": "track", "train": train, "date": day, **self._place(subject.zone)}
        return fields | {"track": passage.choice}, fields | {"track": was} | self._by(passage)

    def _by(self, passage: Passage) -> Json:
        starts_s = self._soonest_s(passage.run.key)
        soonest = (starts_s.get(op, FOREVER) for op in passage.run.ops_at[passage.spot.stage])
        return {"by": self._area.stamp(min(passage.move.time_s, *soonest) + CHANGED_S)}

    def _place(self, zone: Zone) -> Json:
        if zone.kind == "section" and (railway := self._area.as_railway):
            return {"section": list(railway.ends_of(f"{zone.name}/1"))}
        return {"station": zone.name} if zone.kind == "station" else {"resources": [zone.name]}


def _id_of(subject: Iterable[object]) -> str:
    """It is the same from plan to plan, so a later answer takes the place of an earlier one."""
    return f"advice/{digest_of(repr(list(subject))).hex()[:12]}"
