"""Match the trains and operations of one problem with those of the next, as the horizon rolls on."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from meetpass.model.problem import Event, Operation, Problem
from meetpass.solvers.flat.kernel import Ints
from meetpass.solvers.flat.network import NONE


def match(source: Problem, target: Problem) -> Ints:
    """Return for each operation of `source` the one of `target` with the same name and train, or NONE.

    Operations are numbered in one sequence. One without a name goes by its number in its train.
    """
    trains, first = {}, 0
    for key, train in zip(_keys(target), target.trains, strict=True):
        trains[key] = (first, train.operations)
        first += len(train.operations)
    matches: list[int] = []
    for key, train in zip(_keys(source), source.trains, strict=True):
        matches += _match_operations(train.operations, *trains.get(key, (0, ())))
    return np.array(matches, dtype=np.int64)


def translated(events: Iterable[Event], source: Problem, target: Problem) -> list[Event]:
    """Return the events that have a match in `target`, and that keep their order within its train."""
    firsts = list(accumulate((len(train.operations) for train in source.trains), initial=0))
    places = [(train, op) for train, own in enumerate(target.trains) for op in range(len(own.operations))]
    matches, reached, kept = match(source, target).tolist(), [NONE] * len(target.trains), []
    for time_s, train, op in events:
        if (found := matches[firsts[train] + op]) != NONE:
            train, op = places[found]
            if op > reached[train]:
                reached[train] = op
                kept.append(Event(time_s, train, op))
    return kept


def _match_operations(source: Sequence[Operation], first: int, target: Sequence[Operation]) -> Sequence[int]:
    if target and source[1:] == target[1:] and source[0].name == target[0].name:
        return range(first, first + len(target))
    named = defaultdict(list)
    for number, operation in enumerate(target):
        named[operation.name or number].append(number)

    def counterpart(own: Operation, numbers: list[int]) -> int:
        """Operations of one name are one step, cut into windows of time."""
        begun = [number for number in numbers[1:] if target[number].earliest_s <= own.earliest_s]
        return first + (begun[-1] if begun else numbers[0])

    alike = ((own, named.get(own.name or number)) for number, own in enumerate(source))
    return [counterpart(own, numbers) if numbers else NONE for own, numbers in alike]


def _keys(problem: Problem) -> list[tuple[str, int]]:
    """Trains of one name, such as two days' runs, are told apart by their order."""
    seen: Counter[str] = Counter()
    keys = []
    for train in problem.trains:
        keys.append((train.name, seen[train.name]))
        seen[train.name] += 1
    return keys
