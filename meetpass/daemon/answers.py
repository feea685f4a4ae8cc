"""What the loop asks of a solver's worker, and what it can get back."""

from typing import NamedTuple

from meetpass.daemon.situation import Situation


class Request(NamedTuple):
    situation: Situation
    published: str | None  # the memory of the last plan published
    draft: str | None = None  # a better plan than the published one, overtaken before it went out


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


class Proposal(NamedTuple):
    """A checked plan, as JSON already, so that the event loop need not encode it."""

    summary: Summary
    body: str  # the plan's message, less `area` and `seq`
    trains: dict[str, str]
    memory: str


class Draft(NamedTuple):
    """The best plan of a search that was interrupted, for the next one to start from."""

    memory: str


class Failure(NamedTuple):
    outcome: str  # infeasible, timeout or error
    text: str


TIMEOUT = Failure("timeout", "no plan was found within the budget")

Answer = Proposal | Draft | Failure
