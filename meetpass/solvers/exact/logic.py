"""Boolean variables, their present values, and the clauses over them. A literal is a signed number."""

from array import array

import numpy as np

from meetpass.solvers.flat.kernel import ints

TRUE, FALSE = 1, -1

Clause = list[int]


class Logic:
    """The variables and clauses of the relaxation.

    Every plan, read as values of the variables, satisfies them.
    """

    def __init__(self) -> None:
        self.count = TRUE
        self.values = ints(1024)
        """By variable: positive if it holds."""
        self._values = self.values.data
        self._values[TRUE] = TRUE
        self.clauses: list[Clause] = []

    def new(self, holds: bool = False) -> int:
        """Make a variable with a first value, and return its literal."""
        self.count += 1
        if self.count >= len(self._values):
            self.values = np.concatenate((self.values, ints(self.count)))
            self._values = self.values.data
        self._values[self.count] = holds
        return self.count

    def holds(self, literal: int) -> bool:
        """Say whether a literal is true by the present values."""
        return self._values[literal] > 0 if literal > 0 else self._values[-literal] <= 0

    def set(self, literal: int) -> None:
        """Make a literal true."""
        self._values[abs(literal)] = literal

    def set_first(self, literals: list[int]) -> None:
        """Take the values of the first variables, in order."""
        self._values[1 : len(literals) + 1] = array(self._values.format, literals)

    def imply(self, premises: list[int], conclusion: int = FALSE) -> None:
        """Add the clause that the conclusion holds if all premises do."""
        clause = [-premise for premise in premises if premise != TRUE]
        if conclusion != FALSE:
            clause.append(conclusion)
        self.clauses.append(clause)
