"""What the loop asks of a solver's worker, and what it can get back."""

from typing import NamedTuple

from meetpass.daemon.state.situation import Situation

LATE_S = 180
CAUSES = ("blockage", "deadlock", "infeasible", "timeout", "error")
YARD_RULES = ("passenger_times", "sidings", "window", "recovery")


class Request(NamedTuple):
    situation: Situation
    published: str | None  # the memory of the last plan published
    draft: str | None = None  # a better plan than the published one, overtaken before it went out
    allowance_s: float = 0  # how long a first plan may take, if that is more than the budget
    is_hypothetical: bool = False  # then only the best plan is given, with its changes from the published one


class Notice(NamedTuple):
    """Why a plan is one of safe places, and which trains need the dispatcher."""

    cause: str
    reason: str
    deadlocked: list[list[str]]
    facing: list[list[str]]
    obstructed: list[str]


class Relaxation(NamedTuple):
    rule: str
    by_s: int  # for the train that breaks it most
    trains: list[str]


class YardNotice(NamedTuple):
    """How a plan does under the closures of yards."""

    stations: list[str]
    affected: list[str]
    objective: str
    value_s: int
    lower_bound_s: int
    relaxed: list[Relaxation]

    def as_json(self) -> dict[str, object]:
        return self._asdict() | {"relaxed": [relaxation._asdict() for relaxation in self.relaxed]}


class Summary(NamedTuple):
    """What the log and the metrics say of a plan."""

    applied: int
    status: str
    cost: int
    lower_bound: int
    method: str
    solve_ms: int
    delays_s: list[int]
    changes: list[str]
    fallback: Notice | None = None
    held: int = 0  # the trains that do not finish their runs
    halted: int = 0  # those of them that are in no safe place
    yard: YardNotice | None = None
    running: int = 0  # the trains that are under way, and not held

    @property
    def outcome(self) -> str:
        """What the solver came to."""
        if self.fallback is None:
            return self.status
        return self.fallback.cause if self.fallback.cause in ("timeout", "error") else "infeasible"


class Proposal(NamedTuple):
    """A checked plan, as JSON already, so that the event loop need not encode it."""

    summary: Summary
    body: str  # the plan's message, less `area` and `seq`
    trains: dict[str, str]
    memory: str


class Draft(NamedTuple):
    """The best plan of a search that was interrupted, for the next one to start from."""

    memory: str


class ClusterNews(NamedTuple):
    """Since the last such news."""

    workers: int
    searches: int  # that have given a plan
    gains: int  # those whose plan was the best so far


class Failure(NamedTuple):
    outcome: str  # infeasible, timeout or error
    text: str


TIMEOUT = Failure("timeout", "no plan was found within the budget")

Answer = Proposal | Draft | ClusterNews | Failure
