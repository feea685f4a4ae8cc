"""The status, objective and bound that every planner reports."""

from typing import Literal, NamedTuple

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class PlannerResult(NamedTuple):
    """A planner's status, its objective and bound, and the time that it took."""

    status: Status
    objective: int | float | None
    bound: int | float | None
    seconds: float

    @property
    def gap(self) -> float | None:
        """Return the distance between the objective and the bound, as a share of the bound."""
        if self.objective is None or self.bound is None:
            return None
        return abs(self.bound - self.objective) / (abs(self.bound) or abs(self.objective) or 1)


class FaultError(Exception):
    """Raised by a planner's checker when a plan breaks a rule. No such plan is ever given out."""
