"""How a plan does under a closure, measured on its moves by the paper's own definitions."""

from collections.abc import Iterable, Iterator, Sequence

from meetpass.daemon.estimation.operating_plan import Move
from meetpass.daemon.messages.outgoing import PublishedRelaxation, PublishedYard
from meetpass.daemon.rescheduling.yard.impact import past_s
from meetpass.daemon.rescheduling.yard.rules import CHECKPOINTS, YardRules, least_way_s
from meetpass.daemon.rescheduling.yard.stages import DEPARTURE, stages_of

_Excesses = Iterator[tuple[int, int]]
"""Trains, and by how many seconds they break a rule. What is not positive keeps it."""


class YardEvaluation:
    """Measures a plan against the objective and the rules of a yard's closure."""

    def __init__(self, rules: YardRules, ahead: Sequence[Sequence[Move]], cost: int) -> None:
        """`cost` is that of the moves `ahead`, at the rules' prices."""
        self._impact, self._ahead = rules.impact, ahead
        self._progresses = progresses = rules.impact.estimated.progresses
        self._times_s = [
            stages_of(progress.run).times_s(move[:2] for move in (*progress.moves, *moves))
            for progress, moves in zip(progresses, ahead, strict=True)
        ]
        self._freight = [train for train in range(len(progresses)) if not rules.impact.keeps_times(train)]
        self._rule_cost = cost - sum(
            price * max(0, self._times_s[train].get(stage, 0) - time_s)
            for train in self._freight
            for stage, time_s, price in rules.objective_charges(train)
        )

    def notice(self, least_cost: int) -> PublishedYard:
        """Return the plan's `yard`, given the solver's lower bound.

        The bound in it holds for the plans that break the rules no more than this one does.
        """
        impact = self._impact
        excesses = {
            "passenger_times": self._late_passengers(),
            "sidings": self._waits_on_the_line(),
            "window": self._late_arrivals(),
            "recovery": self._late_after_recovery(),
        }
        value_s, bound_s = self._objective_s(least_cost)
        return PublishedYard(
            stations=list(dict.fromkeys(period.yard.name for period in impact.periods)),
            affected=self._names(impact.affected),
            objective=impact.objective,
            value_s=value_s,
            lower_bound_s=bound_s,
            relaxed=[found for rule, own in excesses.items() if (found := self._relaxation(rule, own))],
        )

    def _objective_s(self, least_cost: int) -> tuple[int, int]:
        impact = self._impact
        if impact.objective == "transport_time":
            ways_s = [self._way_s(train) for train in impact.affected]
            return sum(way_s for way_s, _ in ways_s), sum(least_s for _, least_s in ways_s)
        if impact.objective == "feasible":
            return 0, 0
        value_s = alone_s = so_far_s = 0
        for train in (train for train in self._freight if train not in impact.affected):
            stages = stages_of(self._progresses[train].run)
            if deviation_s := stages.deviation_s(self._times_s[train]):
                value_s += deviation_s
                alone_s += stages.deviation_s(impact.soonest_s(train))
                so_far_s += stages.deviation_s(past_s(self._progresses[train]))
        return value_s, max(alone_s, so_far_s - (self._rule_cost - least_cost) // CHECKPOINTS)

    def _way_s(self, train: int) -> tuple[int, int]:
        """Its time from its origin to the yard, and the least that this can be."""
        impact, times_s, stage = self._impact, self._times_s[train], self._impact.affected[train][-1].stage
        has_set_off = self._progresses[train].spot.stage >= DEPARTURE
        least_s = (
            impact.soonest_s(train)[stage] - times_s[DEPARTURE] if has_set_off else least_way_s(impact, train)
        )
        return times_s[stage] - times_s[DEPARTURE], least_s

    def _late_passengers(self) -> _Excesses:
        """What a train would lose even if it were alone is not counted."""
        for train in filter(self._impact.keeps_times, range(len(self._progresses))):
            stages, times_s = stages_of(self._progresses[train].run), self._times_s[train]
            for stage in stages.public:
                if times_s.get(stage, 0) > (due_s := stages.due_s[stage]):
                    yield train, times_s[stage] - max(due_s, self._impact.soonest_s(train)[stage])

    def _waits_on_the_line(self) -> _Excesses:
        for train in self._freight:
            yield (
                train,
                self._impact.off_sidings_s(train, (self._progresses[train].moves[-1], *self._ahead[train])),
            )

    def _late_arrivals(self) -> _Excesses:
        for train, visits in self._impact.affected.items():
            for visit in visits:
                yield train, self._times_s[train][visit.stage] - visit.period.window_end_s

    def _late_after_recovery(self) -> _Excesses:
        """The recovery lasts until the last move of freight that is behind its time."""
        for train in self._freight:
            due_s = stages_of(self._progresses[train].run).due_s
            late_s = (
                time_s for stage, time_s in self._times_s[train].items() if time_s > due_s.get(stage, time_s)
            )
            yield train, max(late_s, default=0) - self._impact.recovered_s

    def _relaxation(self, rule: str, excesses: _Excesses) -> PublishedRelaxation | None:
        broken = [(train, by_s) for train, by_s in excesses if by_s > 0]
        if not broken:
            return None
        return PublishedRelaxation(
            rule=rule, by_s=max(by_s for _, by_s in broken), trains=self._names(dict(broken))
        )

    def _names(self, trains: Iterable[int]) -> list[str]:
        return list(dict.fromkeys(self._progresses[train].run.key.train for train in trains))
