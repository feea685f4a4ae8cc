"""Trains that known conflicts join. Each group is a problem of its own, and their bounds add up."""

from dataclasses import dataclass, field

from meetpass.solvers.exact.conflicts import ResourceConflict
from meetpass.solvers.exact.logic import Clause


@dataclass(eq=False)
class ConflictComponent:
    """Trains that known conflicts join, with those conflicts and a lower bound on the trains' cost."""

    others: dict[int, float]
    """For each train, the least that the group's other trains cost."""
    bound: float
    conflicts: list[ResourceConflict] = field(default_factory=list)
    cuts: list[Clause] = field(default_factory=list)
    is_solved: bool = False
    """Whether the variables have the values of its optimum."""

    @property
    def trains(self) -> list[int]:
        """Return the component's trains."""
        return list(self.others)

    def absorb(self, other: "ConflictComponent") -> None:
        """Take in the trains, conflicts and bound of another component."""
        own = {train: cost + other.bound for train, cost in self.others.items()}
        self.others = own | {train: cost + self.bound for train, cost in other.others.items()}
        self.bound += other.bound
        self.conflicts += other.conflicts
        self.cuts += other.cuts


class ConflictComponents:
    """The partition of all trains into components."""

    def __init__(self, least_costs: list[int]) -> None:
        self.of_train = [ConflictComponent({train: 0}, cost) for train, cost in enumerate(least_costs)]
        self._train_of: dict[int, int] = {}  # by the variable of an order

    def all(self) -> list[ConflictComponent]:
        """Return the components, the smallest first."""
        return sorted(dict.fromkeys(self.of_train), key=lambda group: len(group.others))

    def add_conflict(self, conflict: ResourceConflict) -> None:
        """Add a conflict, and join the components of its two trains."""
        group, other = self.of_train[conflict.first.train], self.of_train[conflict.second.train]
        if other is not group:
            group.absorb(other)
            for train in other.others:
                self.of_train[train] = group
        group.conflicts.append(conflict)
        group.is_solved = False
        self._train_of[conflict.swapped] = conflict.first.train

    def of_cut(self, cut: Clause) -> ConflictComponent:
        """Return the component that a clause belongs to."""
        return next(
            self.of_train[self._train_of[abs(literal)]] for literal in cut if abs(literal) in self._train_of
        )
