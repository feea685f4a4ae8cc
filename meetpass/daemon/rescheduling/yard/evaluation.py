"""How a plan does under a closure, measured on its moves by the paper's own definitions."""

from collections.abc import Iterable, Iterator, Sequence

from meetpass.daemon.estimation.operating_plan import Move
from meetpass.daemon.rescheduling.yard.impact import past_s
from meetpass.daemon.rescheduling.yard.rules import CHECKPOINTS, YardRules, least_way_s
from meetpass.daemon.rescheduling.yard.stages import DEPARTURE, stages_of
from meetpass.daemon.solver_messages import Relaxation, YardNotice

_Excesses = Iterator[tuple[int, int]]
"""Trains, and by how many seconds they break a rule. What is not positive keeps it."""


class Verdict:
    def __init__(self, rules: YardRules, ahead: Sequence[Sequence[Move]], cost: int) -> None:
        """`cost` is that of the moves `ahead`, at the rules' prices."""
        self._cast, self._ahead = rules.cast, ahead
        self._trails = trails = rules.cast.scene.trails
        self._times_s = [
            stages_of(trail.run).times_s(move[:2] for move in (*trail.moves, *moves))
            for trail, moves in zip(trails, ahead, strict=True)
        ]
        self._freight = [train for train in range(len(trails)) if not rules.cast.keeps_times(train)]
        self._rule_cost = cost - sum(
            price * max(0, self._times_s[train].get(stage, 0) - time_s)
            for train in self._freight
            for stage, time_s, price in rules.objective_charges(train)
        )

    def notice(self, least_cost: int) -> YardNotice:
        """`least_cost` is the solver's bound. The notice's holds for plans that break the rules no more."""
        cast = self._cast
        excesses = {
            "passenger_times": self._late_passengers(),
            "sidings": self._waits_on_the_line(),
            "window": self._late_arrivals(),
            "recovery": self._late_after_recovery(),
        }
        value_s, bound_s = self._objective_s(least_cost)
        return YardNotice(
            stations=list(dict.fromkeys(spell.yard.name for spell in cast.spells)),
            affected=self._names(cast.affected),
            objective=cast.objective,
            value_s=value_s,
            lower_bound_s=bound_s,
            relaxed=[found for rule, own in excesses.items() if (found := self._relaxation(rule, own))],
        )

    def _objective_s(self, least_cost: int) -> tuple[int, int]:
        cast = self._cast
        if cast.objective == "transport_time":
            ways_s = [self._way_s(train) for train in cast.affected]
            return sum(way_s for way_s, _ in ways_s), sum(least_s for _, least_s in ways_s)
        if cast.objective == "feasible":
            return 0, 0
        value_s = alone_s = so_far_s = 0
        for train in (train for train in self._freight if train not in cast.affected):
            stages = stages_of(self._trails[train].run)
            if deviation_s := stages.deviation_s(self._times_s[train]):
                value_s += deviation_s
                alone_s += stages.deviation_s(cast.soonest_s(train))
                so_far_s += stages.deviation_s(past_s(self._trails[train]))
        return value_s, max(alone_s, so_far_s - (self._rule_cost - least_cost) // CHECKPOINTS)

    def _way_s(self, train: int) -> tuple[int, int]:
        """Its time from its origin to the yard, and the least that this can be."""
        cast, times_s, stage = self._cast, self._times_s[train], self._cast.affected[train][-1].stage
        has_set_off = self._trails[train].spot.stage >= DEPARTURE
        least_s = (
            cast.soonest_s(train)[stage] - times_s[DEPARTURE] if has_set_off else least_way_s(cast, train)
        )
        return times_s[stage] - times_s[DEPARTURE], least_s

    def _late_passengers(self) -> _Excesses:
        """What a train would lose even if it were alone is not counted."""
        for train in filter(self._cast.keeps_times, range(len(self._trails))):
            stages, times_s = stages_of(self._trails[train].run), self._times_s[train]
            for stage in stages.public:
                if times_s.get(stage, 0) > (due_s := stages.due_s[stage]):
                    yield train, times_s[stage] - max(due_s, self._cast.soonest_s(train)[stage])

    def _waits_on_the_line(self) -> _Excesses:
        for train in self._freight:
            yield train, self._cast.off_sidings_s(train, (self._trails[train].moves[-1], *self._ahead[train]))

    def _late_arrivals(self) -> _Excesses:
        for train, visits in self._cast.affected.items():
            for visit in visits:
                yield train, self._times_s[train][visit.stage] - visit.spell.window_end_s

    def _late_after_recovery(self) -> _Excesses:
        """The recovery lasts until the last move of freight that is behind its time."""
        for train in self._freight:
            due_s = stages_of(self._trails[train].run).due_s
            late_s = (
                time_s for stage, time_s in self._times_s[train].items() if time_s > due_s.get(stage, time_s)
            )
            yield train, max(late_s, default=0) - self._cast.recovered_s

    def _relaxation(self, rule: str, excesses: _Excesses) -> Relaxation | None:
        broken = [(train, by_s) for train, by_s in excesses if by_s > 0]
        if not broken:
            return None
        return Relaxation(rule, max(by_s for _, by_s in broken), self._names(dict(broken)))

    def _names(self, trains: Iterable[int]) -> list[str]:
        return list(dict.fromkeys(self._trails[train].run.key.train for train in trains))
