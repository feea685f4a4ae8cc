"""Sends a worker's plans without the trains that its last plan had too.

Most trains are the same from one plan to the next, and pickling them all would cost each message several
milliseconds. An entry that has not changed also stays the same object, which spares encoding it again.
"""

from collections.abc import Sequence
from typing import NamedTuple

from meetpass.daemon.messages.outgoing import PublishedTrain
from meetpass.daemon.solver_messages import Proposal


class ShortProposal(NamedTuple):
    """A proposal with no trains, and for each train its entry or its index in the proposal before."""

    number: int  # among the pipe's proposals
    rest: Proposal
    trains: list[PublishedTrain | int]


class PlanTransfer:
    """One end of a pipe. Both ends must see every proposal, in the same order."""

    def __init__(self) -> None:
        self._last: Sequence[PublishedTrain] = ()
        self._count = 0

    def shorten(self, proposal: Proposal) -> ShortProposal:
        """Return what to send for a proposal."""
        index = {id(entry): number for number, entry in enumerate(self._last)}
        self._last, self._count = proposal.plan["trains"], self._count + 1
        rest = proposal._replace(plan=proposal.plan | {"trains": []})
        return ShortProposal(self._count, rest, [index.get(id(entry), entry) for entry in self._last])

    def restore(self, short: ShortProposal) -> Proposal:
        """Return the proposal that was sent, or raise `EOFError` if the one before it has been missed."""
        self._count += 1
        if short.number != self._count:
            raise EOFError("a plan has been lost in the pipe")
        self._last = trains = [self._last[each] if isinstance(each, int) else each for each in short.trains]
        return short.rest._replace(plan=short.rest.plan | {"trains": trains})
