"""A mixed-integer program whose rows may hold literals."""

import math
from collections.abc import Iterable, Sequence

from meetpass.solvers.exact.logic import TRUE, Clause, Logic
from meetpass.solvers.milp import Program, Row

Terms = Iterable[tuple[int, float]]


class Linear:
    """A program under construction. A Boolean variable gets a binary column when a row first mentions it."""

    def __init__(self) -> None:
        self.program = Program()
        self.binaries: dict[int, int] = {}

    def row(self, columns: Terms, literals: Terms, lower: float, upper: float = math.inf) -> Row:
        """Return a weighted sum of columns and literals, where a literal counts as 1 if it holds."""
        weights: dict[int, float] = {}
        constant = 0.0
        for column, weight in columns:
            weights[column] = weights.get(column, 0) + weight
        for literal, weight in literals:
            if literal < 0:
                constant, weight = constant + weight, -weight
            if abs(literal) == TRUE:
                constant += weight
            else:
                column = self.binary(abs(literal))
                weights[column] = weights.get(column, 0) + weight
        return Row(
            {column: weight for column, weight in weights.items() if weight},
            lower - constant,
            upper - constant,
        )

    def require(self, columns: Terms, literals: Terms, lower: float, upper: float = math.inf) -> None:
        """Add a row to the program, unless it always holds."""
        row = self.row(columns, literals, lower, upper)
        if row.weights or not row.lower <= 0 <= row.upper:
            self.program.rows.append(row)

    def clause(self, clause: Clause) -> Row:
        """Return the row that makes at least one of the literals true."""
        return self.row((), ((literal, 1) for literal in set(clause)), 1)

    def charge(self, literal: int, cost: float) -> None:
        """Make a literal that is not negated cost something."""
        if literal == TRUE:
            self.program.offset += cost
        else:
            self.program.cost[self.binary(literal)] += cost

    def binary(self, variable: int) -> int:
        """Return a variable's column, which is made if need be."""
        if variable not in self.binaries:
            self.binaries[variable] = self.program.column()
        return self.binaries[variable]

    def read(self, values: Sequence[float], logic: Logic) -> None:
        """Set the variables to their values in a solution of the program."""
        for variable, column in self.binaries.items():
            logic.set(variable if values[column] > 0.5 else -variable)
