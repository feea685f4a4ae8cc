"""Sends a worker's requests and plans without what the other end has already.

Most reports, disturbances and trains are the same from one re-solve to the next, and pickling them all would
take longer than the solve. What has not changed also stays the same object, which spares comparing it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from meetpass.daemon.delta import Delta, delta
from meetpass.daemon.solver_messages import Proposal, SolveRequest

_Parts = dict[str, Mapping[Any, Any] | Sequence[Any]]


class ShortMessage(NamedTuple):
    """A request or a proposal without its large parts, and how each differs from its last version."""

    number: int  # among the pipe's messages
    rest: SolveRequest | Proposal
    parts: dict[str, Delta[Any, Any] | list[Any]]
    """A list has each item, or its index in the last version."""


class PlanTransfer:
    """One end of a pipe. Both ends must see every request and proposal, in the same order."""

    def __init__(self) -> None:
        self._last: dict[str, Any] = {}
        self._count = 0

    def shorten(self, message: SolveRequest | Proposal) -> ShortMessage:
        """Return what to send for a request or a proposal."""
        parts, short = _parts_of(message), dict[str, Delta[Any, Any] | list[Any]]()
        for name, part in parts.items():
            if isinstance(part, Mapping):
                short[name] = delta(self._last.get(name, {}), part)
            else:
                index = {id(item): number for number, item in enumerate(self._last.get(name, ()))}
                short[name] = [index.get(id(item), item) for item in part]
        self._last, self._count = self._last | parts, self._count + 1
        return ShortMessage(self._count, _with_parts(message, dict.fromkeys(parts, ())), short)

    def restore(self, short: ShortMessage) -> Any:  # noqa: ANN401
        """Return what was sent, or raise `EOFError` if the message before it has been missed."""
        self._count += 1
        if short.number != self._count:
            raise EOFError("a plan has been lost in the pipe")
        for name, part in short.parts.items():
            last = self._last.get(name, {})
            if isinstance(part, Delta):
                self._last[name] = part.applied_to(last)
            else:
                self._last[name] = [last[each] if isinstance(each, int) else each for each in part]
        return _with_parts(short.rest, self._last)


def _parts_of(message: SolveRequest | Proposal) -> _Parts:
    if isinstance(message, Proposal):
        return {"plan": message.operating_plan, "trains": message.plan["trains"]}
    situation = message.situation
    return {
        "plan": message.published or {},
        "reports": situation.reports,
        "mentioned": situation.mentioned,
        "effects": situation.effects,
        "extras": situation.extras,
    }


def _with_parts(message: SolveRequest | Proposal, parts: Mapping[str, Any]) -> SolveRequest | Proposal:
    if isinstance(message, Proposal):
        return message._replace(plan=message.plan | {"trains": parts["trains"]}, operating_plan=parts["plan"])
    situation = replace(
        message.situation,
        reports=parts["reports"],
        mentioned=parts["mentioned"],
        effects=tuple(parts["effects"]),
        extras=tuple(parts["extras"]),
    )
    return message._replace(situation=situation, published=parts["plan"] or None)
