"""What every planner says of its answer."""

from typing import Literal, NamedTuple

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Result(NamedTuple):
    status: Status
    objective: int | float | None
    bound: int | float | None
    seconds: float

    @property
    def gap(self) -> float | None:
        """As a share of the bound."""
        if self.objective is None or self.bound is None:
            return None
        return abs(self.bound - self.objective) / (abs(self.bound) or abs(self.objective) or 1)


class FaultError(Exception):
    """A plan breaks a rule. A checker raises it, and no such plan is ever given out."""
