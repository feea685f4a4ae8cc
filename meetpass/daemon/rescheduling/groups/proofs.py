"""What has been proved of each scope, and the solves that go on.

A proof holds until one of its runs is solved again.
"""

import time
from collections.abc import Collection
from dataclasses import dataclass

from meetpass.daemon.rescheduling.scope_solve import ScopeSolve
from meetpass.model.run import RunKey
from meetpass.solvers.portfolio import WarmStart


@dataclass(eq=False)
class Proof:
    """A lower bound for some groups together. `scope` is None for the whole of a plan that is not split."""

    scope: set[RunKey] | None
    proved: int  # above the runs' least costs
    warm_start: WarmStart
    solve: ScopeSolve | None = None  # while it may still find a better plan or bound
    deadline: float = 0  # for that, by `time.perf_counter`
    spent_s: float = 0


class Proofs:
    """The proofs of one plan. No two share a run, so their bounds add up."""

    def __init__(self) -> None:
        self._proofs: list[Proof] = []

    @property
    def proved(self) -> int:
        """Return how far the plan's lower bound is above its runs' least costs."""
        return sum(proof.proved for proof in self._proofs)

    def on(self, keys: Collection[RunKey] | None) -> list[Proof]:
        """Return the proofs that are about any of these runs, or else all."""
        return [p for p in self._proofs if keys is None or p.scope is None or not p.scope.isdisjoint(keys)]

    def warm_start(self, keys: Collection[RunKey] | None) -> WarmStart:
        """Return what the largest earlier solve of any of these runs has left."""
        largest = max(self.on(keys), key=lambda proof: len(proof.scope or ()), default=None)
        return largest.warm_start if largest else WarmStart()

    def unfinished(self) -> list[Proof]:
        """Return the proofs whose solves go on: first those that are out of time, then by time spent."""
        now, proofs = time.perf_counter(), (proof for proof in self._proofs if proof.solve)
        return sorted(proofs, key=lambda proof: (proof.deadline > now, proof.spent_s))

    def add(self, proof: Proof) -> Proof:
        """Add a proof about runs that have none, and return it."""
        self._proofs.append(proof)
        return proof

    def withdraw(self, keys: Collection[RunKey] | None) -> set[RunKey]:
        """Drop the proofs about any of these runs, or else all. Return every run that they were about."""
        dropped = self.on(keys)
        self._proofs = [proof for proof in self._proofs if proof not in dropped]
        return {key for proof in dropped for key in proof.scope or ()}
