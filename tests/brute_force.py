"""Small random problems, and their optima by trying every order of events."""

import random

from meetpass import Cost, Operation, Problem, Train, Use


def small_problem(seed, windows=False):
    """Up to three trains on four resources, some standing there already. `windows` adds hard time limits."""
    rng = random.Random(seed)
    trains, costs = [], []
    for number in range(rng.randint(2, 3)):
        layers = [1, *(rng.choice([1, 1, 2]) for _ in range(rng.randint(1, 2))), 1]
        standing, operations = rng.random() < 0.4, []
        for depth, width in enumerate(layers):
            after = len(operations) + width
            successors = tuple(range(after, after + layers[depth + 1])) if depth + 1 < len(layers) else ()
            for _ in range(width):
                count = rng.choice([1, 1, 2]) if successors and (depth or standing) else 0
                min_s = rng.choice([0, 2, 5]) if depth else int(standing)
                limited = windows and depth and rng.random() < 0.3
                operations.append(
                    Operation(
                        min_s,
                        successors,
                        tuple(Use(rng.choice("abcd"), rng.choice([0, 0, 3])) for _ in range(count)),
                        earliest_s=rng.choice([1, 1, 4]) if depth else 0,
                        latest_s=0
                        if not depth
                        else rng.randint(4, 20)
                        if limited and rng.random() < 0.5
                        else None,
                        max_duration_s=min_s + rng.randint(0, 2) if limited else None,
                    )
                )
        trains.append(Train(str(number), tuple(operations)))
        costs.append(
            Cost(number, len(operations) - 1, rng.randint(0, 8), rng.randint(0, 3), rng.choice([0, 4]))
        )
        costs.append(Cost(number, rng.randrange(len(operations)), rng.randint(0, 8), step=rng.choice([0, 2])))
    return Problem(tuple(trains), tuple(costs))


def optimum(problem):
    """The least cost of any plan, or None if there is no plan."""
    costs = (_cost(problem, order) for order in _orders(problem, [], {}))
    return min((cost for cost in costs if cost is not None), default=None)


def _orders(problem, order, at):
    def held(train, op):
        return {use.resource for use in problem.trains[train].operations[op].uses}

    unfinished = False
    for train, (_, operations) in enumerate(problem.trains):
        for op in operations[at[train]].successors if train in at else (0,):
            unfinished = True
            if not any(held(train, op) & held(*other) for other in at.items() if other[0] != train):
                yield from _orders(problem, [*order, (train, op)], at | {train: op})
        if train not in at:
            return  # all trains start at time 0, before any other event
    if not unfinished:
        yield order


def _cost(problem, order):
    """Time an order of events as early as possible, by relaxing its difference constraints."""
    operations = [problem.trains[train].operations[op] for train, op in order]
    rules, latest = [(index - 1, index, 0) for index in range(1, len(order))], {}
    for index, (train, _) in enumerate(order):
        if (before := latest.get(train)) is not None:
            rules.append((before, index, operations[before].min_duration_s))
            if operations[before].max_duration_s is not None:
                rules.append((index, before, -operations[before].max_duration_s))
            for resource, release_s in operations[before].uses:
                rules += [
                    (index, later, release_s)
                    for later in range(index + 1, len(order))
                    if order[later][0] != train
                    and any(use.resource == resource for use in operations[later].uses)
                ]
        latest[train] = index
    times = [operation.earliest_s for operation in operations]
    for _ in range(len(order) + 1):
        broken = [(a, b, gap) for a, b, gap in rules if times[b] < times[a] + gap]
        for a, b, gap in rules if broken else ():
            times[b] = max(times[b], times[a] + gap)
        if not broken:
            break
    if broken or any(
        op.latest_s is not None and t > op.latest_s for op, t in zip(operations, times, strict=True)
    ):
        return None
    starts = dict(zip(order, times, strict=True))
    late = ((cost, starts.get(cost[:2], -1) - cost.threshold_s) for cost in problem.costs)
    return sum(cost.step + cost.per_second * late_s for cost, late_s in late if late_s >= 0)
