import random
import subprocess
import sys

import pytest

from meetpass import Operation, Problem, Train, Use, solve
from meetpass.solvers.search import Deadlocks


def line(tracks, standing):
    """Places in a row with so many tracks each, and trains as (place, track, heading)."""
    trains = []
    for place, track, heading in standing:
        ahead = range(place + heading, len(tracks) if heading > 0 else -1, heading)
        layers = [[f"{place}.{track}"], *([f"{p}.{t}" for t in range(tracks[p])] for p in ahead)]
        operations = []
        for depth, layer in enumerate(layers):
            after = len(operations) + len(layer)
            successors = tuple(
                range(after, after + (len(layers[depth + 1]) if depth + 1 < len(layers) else 1))
            )
            operations += [Operation(10, successors, (Use(r),), latest_s=None if depth else 0) for r in layer]
        trains.append(Train(str(len(trains)), (*operations, Operation())))
    return Problem(tuple(trains))


def crowded(rng, places, count):
    tracks = [rng.choice([1, 2, 2, 2, 3]) if place % 2 else 1 for place in range(places)]
    spots = [(place, track) for place, width in enumerate(tracks) for track in range(width)]
    return line(tracks, [(*spot, rng.choice([1, -1])) for spot in rng.sample(spots, count)])


def can_all_leave(trains):
    """Try every sequence of single moves."""
    seen, stack = set(), [(0,) * len(trains)]
    while stack:
        state = stack.pop()
        held = {
            use.resource for train, op in zip(trains, state, strict=True) for use in train.operations[op].uses
        }
        if not held:
            return True
        for number, (train, op) in enumerate(zip(trains, state, strict=True)):
            for following in train.operations[op].successors:
                moved = (*state[:number], following, *state[number + 1 :])
                if moved not in seen and held.isdisjoint(
                    use.resource for use in train.operations[following].uses
                ):
                    seen.add(moved)
                    stack.append(moved)
    return False


def test_facing_trains_find_the_loop_between_them():
    assert solve(line([1, 1, 2, 1, 1], [(0, 0, 1), (4, 0, -1)])).status == "optimal"


def test_facing_trains_with_no_loop_between_them_have_no_plan():
    assert solve(line([2, 1, 1, 1, 2], [(1, 0, 1), (3, 0, -1)])).status == "infeasible"


def test_jams_agree_with_trying_every_move():
    jams = 0
    for seed in range(150):
        problem = crowded(random.Random(seed), places=7, count=6)
        jam = Deadlocks(problem).jam(dict.fromkeys(range(6), 0))
        assert (jam == set()) == can_all_leave(problem.trains)
        assert not jam or not can_all_leave([problem.trains[train] for train in jam])
        jams += bool(jam)
    assert 20 < jams < 130


@pytest.mark.parametrize("seed", range(12))
def test_a_long_crowded_line_is_settled_one_way_or_the_other(seed):
    assert solve(crowded(random.Random(seed), places=41, count=14), budget_s=30).status in (
        "optimal",
        "infeasible",
    )


def test_loading_leaves_no_kernel_to_compile_during_a_solve():
    script = """
import sys
from meetpass.solvers.flat.kernel import Kernel
from meetpass.solvers.loading import load
load()
modules = [module for name, module in sys.modules.items() if name.startswith("meetpass")]
kernels = {k.dispatcher for module in modules for k in vars(module).values() if isinstance(k, Kernel)}
print(len(kernels) > 10, sorted(k.__name__ for k in kernels if not k.signatures))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "True []"
