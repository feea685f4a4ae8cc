"""Precedences that may be broken at a price, written as a `Problem` that every solver takes.

Before an operation that should wait, a train gets two alternatives of no duration. One waits, and the other
pays. Both hold the operation's resources, so every plan is also one of the plain problem.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from meetpass.model.checker import cost_of
from meetpass.model.problem import Cost, Event, Operation, Plan, Precedence, Problem, Train, Use
from meetpass.model.tokens import leading_to


class PricedProblem:
    """A problem with further costs and soft precedences, and the way between its plans and the plain ones."""

    def __init__(self, plain: Problem, soft: Mapping[Precedence, int], costs: Iterable[Cost] = ()) -> None:
        """`soft` gives what it costs to break each precedence, at each of its starts."""
        self._plain = plain
        self._soft: dict[tuple[int, int], list[Precedence]] = defaultdict(list)  # by train and operation
        for precedence in soft:
            for op in precedence.starts:
                self._soft[precedence.second, op].append(precedence)
        self._numbers = {train: self._numbers_of(train) for train, _ in self._soft}
        self._plain_op = {
            (train, self._first_of(train, op) + choice): op
            for train, numbers in self._numbers.items()
            for op in range(len(numbers))
            for choice in range(1 + ((train, op) in self._soft))
        }
        prices = [
            Cost(each.second, keeps + 1, step=cost)
            for each, cost in soft.items()
            for keeps in self._keeping(each)
        ]
        moved = (cost._replace(operation=self.number(*cost[:2])) for cost in (*plain.costs, *costs))
        precedences = (
            *(self._renumbered(each, self._entries(each.second, each.starts)) for each in plain.precedences),
            *(self._renumbered(each, self._keeping(each)) for each in soft),
        )
        trains = (self._train(n) if n in self._numbers else own for n, own in enumerate(plain.trains))
        self.problem = Problem(tuple(trains), (*moved, *prices), precedences)

    def number(self, train: int, op: int) -> int:
        """Return the number that one of the plain problem's operations has here."""
        return self._numbers[train][op] if train in self._numbers else op

    def priced_events(self, events: Iterable[Event]) -> list[Event]:
        """Return a plain plan's events as this problem's. It pays for the precedences that it breaks."""
        awaited = {each: self._awaited(each) for own in self._soft.values() for each in own}
        at, found = dict[int, int](), []
        for time_s, train, op in events:
            for index, each in enumerate(self._soft.get((train, op), ())):
                is_broken = at.get(each.first, 0) in awaited[each]
                found.append(Event(time_s, train, self._first_of(train, op) + 2 * index + is_broken))
            found.append(Event(time_s, train, self.number(train, op)))
            at[train] = op
        return found

    def plain_plan(self, plan: Plan) -> Plan:
        """Return a plan of this problem as one of the plain problem, with that one's cost."""
        events = tuple(
            Event(time_s, train, op)
            for time_s, train, number in plan.events
            if (op := self._plain_op.get((train, number)) if train in self._numbers else number) is not None
        )
        return Plan(events, cost_of(self._plain.costs, events))

    def _numbers_of(self, train: int) -> list[int]:
        numbers = [-1]
        for op in range(len(self._plain.trains[train].operations)):
            numbers.append(numbers[-1] + 1 + 2 * len(self._soft.get((train, op), ())))
        return numbers[1:]

    def _first_of(self, train: int, op: int) -> int:
        return self.number(train, op) - 2 * len(self._soft.get((train, op), ()))

    def _entries(self, train: int, ops: Iterable[int]) -> tuple[int, ...]:
        """The operations by which a train begins these: the first pair of alternatives, if there is one."""
        return tuple(
            self._first_of(train, op) + choice
            for op in ops
            for choice in range(1 + ((train, op) in self._soft))
        )

    def _keeping(self, precedence: Precedence) -> tuple[int, ...]:
        train = precedence.second
        return tuple(
            self._first_of(train, op) + 2 * self._soft[train, op].index(precedence)
            for op in precedence.starts
        )

    def _awaited(self, precedence: Precedence) -> set[int]:
        operations = self._plain.trains[precedence.first].operations
        return leading_to([operation.successors for operation in operations], precedence.ends)

    def _renumbered(self, precedence: Precedence, starts: Sequence[int]) -> Precedence:
        ends = tuple(self.number(precedence.first, op) for op in precedence.ends)
        return precedence._replace(ends=ends, starts=tuple(starts))

    def _train(self, train: int) -> Train:
        name, plain = self._plain.trains[train]
        operations: list[Operation] = []
        for op, operation in enumerate(plain):
            soft = self._soft.get((train, op), ())
            for index, each in enumerate(soft):
                following = len(operations) + 2
                successors = (following,) if index == len(soft) - 1 else (following, following + 1)
                uses = tuple(Use(use.resource) for use in operation.uses)
                choice = operation._replace(
                    min_duration_s=0, max_duration_s=0, successors=successors, uses=uses
                )
                begun_s = self._plain.trains[each.first].operations[0].latest_s or 0
                operations += [
                    choice._replace(
                        earliest_s=max(choice.earliest_s, begun_s + 1), name=f"{choice.name}, in turn {index}"
                    ),
                    choice._replace(name=f"{choice.name}, out of turn {index}"),
                ]
            operations.append(operation._replace(successors=self._entries(train, operation.successors)))
        return Train(name, tuple(operations))
