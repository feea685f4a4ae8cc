"""A group's big-M program (Croella, 3.4.2): its trains' chains, and two rows or more for each conflict."""

from collections import defaultdict
from collections.abc import Mapping

from meetpass.solvers.exact.bigm.chain import Chain, Limits, Time, separate
from meetpass.solvers.exact.bigm.groups import ConflictComponent
from meetpass.solvers.exact.bigm.linear import Linear
from meetpass.solvers.exact.bigm.outline import Outline
from meetpass.solvers.exact.relaxation import Relaxation


def program_of(
    relaxation: Relaxation, group: ConflictComponent, outlines: Mapping[int, Outline], ceiling: int | None
) -> Linear:
    """Build a group's program.

    `ceiling` is the cost of some solution, if one is known. It narrows the windows, and so every M.
    """
    linear, train_of = Linear(), relaxation.net.train
    separations = _separations(relaxation, group)
    timed, waiting = defaultdict(set), defaultdict(set)
    for _, left, entered, _ in separations:
        timed[train_of[left]].add(left)
        timed[train_of[entered]].add(entered)
        waiting[train_of[entered]].add(entered)
    horizon_s = _horizon_s(relaxation, group, outlines)
    times: dict[int, Time] = {}
    for train, others in group.others.items():
        limits = Limits(horizon_s, None if ceiling is None else int(ceiling - others))
        times |= Chain(linear, relaxation, outlines[train], timed[train], waiting[train], limits).times
    for (order, left, entered, lag_s), (leaves, enters) in separations.items():
        separate(linear, times[left], times[entered], lag_s, [[order], sorted(leaves), sorted(enters)])
    for conflict in group.conflicts:
        linear.binary(conflict.swapped)
    linear.program.rows += map(linear.clause, group.cuts)
    return linear


def _separations(
    relaxation: Relaxation, group: ConflictComponent
) -> dict[tuple[int, int, int, int], tuple[set[int], set[int]]]:
    """By an order, two nodes and their lag: the ways to leave for one node, and to enter at the other."""
    rows, routes, node = relaxation.conflicts.rows, relaxation.routes, relaxation.shape.node
    separations: dict[tuple[int, int, int, int], tuple[set[int], set[int]]] = {}
    for row in (row for conflict in group.conflicts for row in conflict.rows):
        leave, enter = rows.leave[row], rows.enter[row]
        for following in routes.following(leave):
            key = (rows.literal[row], node[following], node[enter], rows.lag_s[row])
            leaves, enters = separations.setdefault(key, (set(), set()))
            leaves.add(routes.leaves_to(leave, following))
            enters.add(routes.used[enter])
    return separations


def _horizon_s(relaxation: Relaxation, group: ConflictComponent, outlines: Mapping[int, Outline]) -> int:
    """The earliest times of any choice are longest paths, and a path has each operation and order once."""
    lag_s, own = relaxation.conflicts.rows.lag_s, [outlines[train] for train in group.others]
    lags_s = sum(max((lag_s[row] for row in conflict.rows), default=0) for conflict in group.conflicts)
    return int(
        max(outline.last_free_s for outline in own) + sum(outline.length_s for outline in own) + lags_s
    )
