"""Sorts a plan's deviations and holds into those that are announced now, were before, or are tentative."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.advice_record import AdviceRecord, Subject, Wait
from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.operating_plan import Journey
from meetpass.daemon.publishing.answers import Answers
from meetpass.daemon.publishing.changes import PlanChange
from meetpass.daemon.publishing.content import MOST_ADVICE, RankedAdvice
from meetpass.daemon.publishing.deviation_words import described
from meetpass.daemon.publishing.deviations import Deviation, KnownPlan, PlanChoices
from meetpass.daemon.publishing.holds import PlannedHold, holds_of, lifted
from meetpass.model.railway import DAY_S
from meetpass.model.run import RunKey, TimingPoint

_URGENT_S = 60


class Notice(NamedTuple):
    """How far ahead changes are announced. With a day or more, so is every hold."""

    within_s: int
    is_final: bool = True
    """If the solver may soon find a better plan, what is new here stays tentative unless it is urgent."""


class Advice:
    """What one plan tells the dispatcher."""

    def __init__(
        self,
        area: Area,
        estimated: EstimatedState,
        journeys: Sequence[Journey],
        waits: Mapping[RunKey, tuple[Wait, ...]],
        known: KnownPlan,
        notice: Notice,
    ) -> None:
        self._area, self._known, self._notice, self._now_s = area, known, notice, estimated.situation.now_s
        self._choices, self._rulings = PlanChoices(journeys, estimated.progresses), estimated.rulings()
        self._estimated = estimated
        self._answers = Answers(area, estimated, self._choices)
        self.changes: list[PlanChange] = []
        self.has_deferred = False
        """Whether some change is tentative only because the plan is not final."""
        self._open: list[tuple[PlanChange, bool, Deviation | PlannedHold]] = []
        """What is left to decide, each with whether it is tentative."""
        tentative, announced = self._sort_deviations()
        holds = self._sort_holds({journey.run.key: journey for journey in journeys}, waits)
        self.record = AdviceRecord(tentative, announced, holds, waits)

    def published(self) -> list[RankedAdvice]:
        """Return what is left to decide, the most urgent first."""
        ranked = sorted(self._open, key=lambda each: (each[1], each[0][:3]))[:MOST_ADVICE]
        return [
            RankedAdvice(
                (own, *change[:3]),
                about.runs[0] if isinstance(about, Deviation) else about.run.key,
                self._answers.advice(change, about, is_tentative=own),
            )
            for change, own, about in ranked
        ]

    def _is_due(self, decide_by_s: int, within_s: int, *, is_new: bool) -> bool:
        lead_s = decide_by_s - self._now_s
        is_deferred = is_new and not self._notice.is_final and _URGENT_S < lead_s <= within_s
        self.has_deferred |= is_deferred
        return lead_s <= within_s and not is_deferred

    def _sort_deviations(self) -> tuple[dict[Subject, str], dict[Subject, str]]:
        choices, known, estimated = self._choices, self._known, self._estimated
        tentative, announced = dict[Subject, str](), dict(known.advice.announced)
        for each in known.deviations(choices, estimated):
            is_new = not known.is_published(each, choices)
            if each.follows(self._rulings) or self._is_due(
                each.decide_by_s, each.notice_s(self._notice.within_s), is_new=is_new
            ):
                self.changes.append(described(each, choices))
                announced |= each.before
            else:
                tentative |= each.before
                self._open.append((described(each, choices), True, each))
        # One that a tentative change would take back stands until that is announced.
        standing = {subject: was for subject, was in announced.items() if subject in tentative}
        for each in choices.deviations(
            {s: was for s, was in announced.items() if s not in tentative}, estimated
        ):
            if not (each.is_made or each.follows(self._rulings)):
                standing |= each.before
                self._open.append((described(each, choices), False, each))
        return tentative, standing

    def _sort_holds(
        self, journeys: Mapping[RunKey, Journey], waits: Mapping[RunKey, tuple[Wait, ...]]
    ) -> dict[tuple[RunKey, TimingPoint], int]:
        told, now_s = self._known.advice.holds, self._now_s
        # A change of order says by itself that the second train is to wait.
        swapped = {
            about.runs: is_tentative for _, is_tentative, about in self._open if isinstance(about, Deviation)
        }
        announced = {}
        for hold in (
            h for key, own in waits.items() for h in holds_of(journeys[key], own, self._choices, now_s)
        ):
            change, until_s = hold.described(self._area, now_s), told.get(hold.key)
            pair = hold.wait.cause.train or hold.run.key, hold.run.key
            if self._is_news(hold, until_s, is_implied=not swapped.get(pair, True)):
                self.changes += [change] * (hold.run.key in self._known.plan.journeys)
                until_s = hold.move.time_s
            if until_s is not None:
                announced[hold.key] = until_s
            is_open = hold.rival and hold.rival[1] > now_s and not hold.wait.cause.disturbance
            if is_open and pair not in swapped:
                self._open.append((change, until_s is None, hold))
        for (key, point), until_s in told.items():
            if (key, point) not in announced and key in journeys and until_s > now_s:
                if lift := lifted(journeys[key], point, until_s, self._choices):
                    is_still_held = any(
                        (c.kind, c.trains[0], c.at) == ("hold", key.train, lift.at) for c in self.changes
                    )
                    self.changes += [lift] * (not is_still_held)
                else:
                    announced[key, point] = until_s
        return announced

    def _is_news(self, hold: PlannedHold, told_s: int | None, *, is_implied: bool) -> bool:
        """Whether to announce a hold, of which the dispatcher may have been told another end."""
        if not hold.differs_from(told_s):
            return False
        if hold.wait.cause.kind in ("hold", "meet") or self._notice.within_s >= DAY_S:
            return True
        is_new = all(
            wait.before != hold.wait.before for wait in self._known.advice.waits.get(hold.run.key, ())
        )
        return (told_s is not None or (hold.is_firm(self._now_s) and not is_implied)) and self._is_due(
            hold.since_s, self._notice.within_s, is_new=is_new
        )
