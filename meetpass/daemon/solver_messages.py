"""What the daemon asks of a solver, and the answers that it can get. They cross a process boundary.

An operating plan is in its stored form here.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from meetpass.daemon.messages.outgoing import PlanBody, PublishedTrain
from meetpass.daemon.state.situation import Situation

StoredPlan = Mapping[str, str]
"""The text of each group of an operating plan, by the group's name: see `OperatingPlan.to_text`."""

WHOLE = ""
"""The name of the group that every plan has. It holds the time, and in a small area all the runs."""

LATE_S = 180
"""A train counts as late if it ends its run at least so many seconds behind the timetable."""

SOLVER_FAULTS = ("timeout", "error")
FALLBACK_CAUSES = ("blockage", "breakdown", "deadlock", "infeasible", *SOLVER_FAULTS)
YARD_RULES = ("passenger_times", "sidings", "window", "recovery")


class SolveRequest(NamedTuple):
    """Asks for a plan for a situation, starting from the last operating plan."""

    situation: Situation
    published: StoredPlan | None  # the operating plan that was published last
    draft: StoredPlan | None = None  # a better one, which messages overtook before it went out
    allowance_s: float = 0  # how long a first plan may take, if that is more than the budget
    is_hypothetical: bool = False  # then only the best plan is given, with its changes from the published one
    budget_s: float | None = None  # in place of the setting


class Proposal(NamedTuple):
    """A checked plan that is ready to be published, with the operating plan to store for it."""

    plan: PlanBody
    operating_plan: StoredPlan
    running: int = 0  # the trains that are under way, and not told to wait
    finished: Sequence[
        PublishedTrain
    ] = ()  # those that have just ended their runs, and so are not in the plan

    @property
    def outcome(self) -> str:
        """Return what the solver came to: `optimal`, `feasible`, `infeasible`, `timeout` or `error`."""
        if (fallback := self.plan["fallback"]) is None:
            return self.plan["status"]
        return fallback["cause"] if fallback["cause"] in SOLVER_FAULTS else "infeasible"

    def counts(self) -> dict[str, int]:
        """Return how many trains the plan has, and how many of them are held, halted or running."""
        holds = [train["hold"] for train in self.plan["trains"] if train["hold"]]
        halted = sum(hold["halted"] for hold in holds)
        return {
            "trains": len(self.plan["trains"]),
            "held": len(holds),
            "halted": halted,
            "running": self.running,
        }


class UnpublishedPlan(NamedTuple):
    """The best plan of a search that was interrupted, for the next search to start from."""

    operating_plan: StoredPlan


class ClusterStatistics(NamedTuple):
    """What the searches on the Dask cluster have done since the last such answer."""

    workers: int
    searches: int  # that have given a plan
    gains: int  # those whose plan was the best so far


class SolveFailure(NamedTuple):
    """Says why there is no plan."""

    outcome: str  # infeasible, timeout or error
    text: str


TIMEOUT = SolveFailure("timeout", "no plan was found within the budget")

SolveAnswer = Proposal | UnpublishedPlan | ClusterStatistics | SolveFailure
