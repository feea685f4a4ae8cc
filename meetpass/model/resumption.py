"""The check that parked trains can all get out again. Like the checker, it shares no code with a solver."""

from collections.abc import Iterable, Mapping, Sequence

from meetpass.model.checker import Violation
from meetpass.model.run import Run


def check_resumption(
    runs: Sequence[Run], places: Mapping[int, int], moves: Iterable[tuple[int, int]]
) -> Violation | None:
    """Replay the moves from the places, without times. A train that holds nothing can go after all others."""
    at, holder = dict(places), dict[str, int]()
    for train, op in (*places.items(), *moves):
        run, before = runs[train], at[train]
        if op != before and op not in run.successors[before] and op not in run.spots[before].spare:
            return _violation("route", run, op, "which is not on its way")
        for name in run.held[before] if op != before else ():
            del holder[name]
        for name in run.held[op]:
            if holder.setdefault(name, train) != train:
                return _violation("conflict", run, op, f"but train {runs[holder[name]].key.train} is there")
        at[train] = op
    for train, op in at.items():
        if runs[train].held[op] and runs[train].successors[op]:
            return _violation("unfinished", runs[train], op, "and no further")
    return None


def _violation(rule: str, run: Run, op: int, why: str) -> Violation:
    train, place = run.key.train, run.operations[op].name
    return Violation(rule, (train,), place, f"when traffic resumes, train {train} gets to {place}, {why}")
