"""The trains as safe places see them: one for each unit, which works its runs from track to track.

Safe places know no time, so a train that waits for its unit from elsewhere does so by a token.
"""

from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.turnarounds import FIRST_TRACK, last_stage
from meetpass.daemon.rescheduling.problem.parts import units_of
from meetpass.model.chaining import chained
from meetpass.model.problem import Use
from meetpass.model.run import Run
from meetpass.model.tokens import leading_to
from meetpass.solvers.safe_places import Step

_CACHED_RUNS = 1024


class Units:
    """Joins the runs of each unit into one, and translates between the operations of both."""

    def __init__(self, estimated: EstimatedState) -> None:
        progresses = estimated.progresses
        links = estimated.traffic.links.ahead(progresses)
        self.members = units_of(len(progresses), links.through)
        """For each unit, the numbers of its runs."""
        self._parts = [progress.run for progress in progresses]
        self.unit_of = {number: unit for unit, own in enumerate(self.members) for number in own}
        self._offsets = [
            list(accumulate((len(self._parts[n].operations) for n in own), initial=0)) for own in self.members
        ]
        self._offset = {
            n: at
            for own, ats in zip(self.members, self._offsets, strict=True)
            for n, at in zip(own, ats, strict=False)
        }
        self.runs = [_joined(tuple(self._parts[number] for number in own)) for own in self.members]
        number = {run.key: index for index, run in enumerate(self._parts)}
        tokens: list[list[tuple[str, frozenset[int], bool]]] = [[] for _ in self.members]
        for index, (first, awaited, second, waits, _) in enumerate(links.dependencies):
            one, other = number[first], number[second]
            reaches = self._parts[one].stage_at[awaited]
            if self.unit_of[one] != self.unit_of[other] and progresses[one].spot.stage < reaches:
                name = f"{first.train} before {second.train} ({index})"
                tokens[self.unit_of[one]].append(
                    (name, self.ops(one, self._parts[one].ops_at[reaches]), True)
                )
                tokens[self.unit_of[other]].append(
                    (
                        name,
                        self.ops(other, self._parts[other].ops_at[self._parts[other].stage_at[waits]]),
                        False,
                    )
                )
        self.runs = [
            _with_tokens(run, tuple(own)) if own else run for run, own in zip(self.runs, tokens, strict=True)
        ]

    def ops(self, number: int, ops: Iterable[int]) -> frozenset[int]:
        """Return some operations of a run as its unit's."""
        return frozenset([self._offset[number] + op for op in ops])

    def op(self, number: int, op: int) -> int | None:
        """Return a run's operation as its unit's, or None for the end of a run that the unit goes on from."""
        is_last = number == self.members[self.unit_of[number]][-1]
        return self._offset[number] + op if is_last or self._parts[number].successors[op] else None

    def place(self, unit: int, op: int) -> tuple[int, int]:
        """Return a unit's operation as a run and one of its own."""
        index = bisect(self._offsets[unit], op) - 1
        return self.members[unit][index], op - self._offsets[unit][index]

    def steps(self, steps: Sequence[Step]) -> Iterator[Step]:
        """Yield the units' moves as the runs'. A run ends as the next one of its unit starts."""
        for unit, joined_op in steps:
            number, op = self.place(unit, joined_op)
            if number != self.members[unit][0] and self._parts[number].spots[op].stage == FIRST_TRACK:
                before = self.members[unit][self.members[unit].index(number) - 1]
                yield before, len(self._parts[before].operations) - 1
            yield number, op


@dated_caches.of(_CACHED_RUNS)
def _joined(runs: tuple[Run, ...]) -> Run:
    if len(runs) == 1:
        return runs[0]
    first, second, offset = runs[0], _joined(runs[1:]), len(runs[0].operations)
    joins = {
        op: [way for way in second.successors[0] if second.spots[way].track == first.spots[op].track]
        for op in first.ops_at[last_stage(first)]
    }
    operations, dead = chained(first.operations, second.operations, joins)
    spots = (
        *(spot._replace(spare=tuple(way for way in spot.spare if way not in dead)) for spot in first.spots),
        *(spot._replace(spare=tuple(offset + way for way in spot.spare)) for spot in second.spots),
    )
    return replace(
        first, operations=tuple(operations), spots=spots, costs=(), stays_on_track=second.stays_on_track
    )


@dated_caches.of(_CACHED_RUNS)
def _with_tokens(run: Run, tokens: tuple[tuple[str, frozenset[int], bool], ...]) -> Run:
    """The run with each token either held until it gets to some operations, or needed for them."""
    operations = list(run.operations)
    for name, ops, is_awaited in tokens:
        for op in (
            leading_to([run.onward(op) for op in range(len(operations))], ops) - ops if is_awaited else ops
        ):
            operations[op] = operations[op]._replace(uses=(*operations[op].uses, Use(name)))
    return replace(run, operations=tuple(operations))
