"""What the loop asks of a solver's worker, and what it can get back."""

from typing import Any, NamedTuple

from meetpass.daemon.situation import Situation


class Request(NamedTuple):
    situation: Situation
    published: str | None  # the memory of the last plan published
    draft: str | None = None  # a better plan than the published one, overtaken before it went out


class Proposal(NamedTuple):
    """A checked plan. `body` is its message, less what only the loop knows."""

    body: dict[str, Any]
    memory: str


class Draft(NamedTuple):
    """The best plan of a search that was interrupted, for the next one to start from."""

    memory: str


class Failure(NamedTuple):
    outcome: str  # infeasible, timeout or error
    text: str


Answer = Proposal | Draft | Failure
