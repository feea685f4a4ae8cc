"""A reader who follows `updates` as the manual says has the same trains as `plan`."""

import random
from itertools import pairwise

import pytest

from meetpass.daemon.publishing.updates import merged, update_of
from tests.publications import followed


def plan_of(seq, *runs):
    trains = [{"id": name, "date": day, "delay_s": delay_s} for name, day, delay_s in runs]
    return {"seq": seq, "cost": seq, "changes": [seq], "trains": trains}


def test_an_update_has_the_changed_trains_with_all_their_runs_and_names_those_that_left():
    base = plan_of(4, ("A", 1, 0), ("B", 1, 0), ("C", 1, 0), ("D", 1, 0), ("C", 2, 0), ("D", 2, 0))
    plan = plan_of(5, ("A", 1, 0), ("C", 1, 60), ("C", 2, 0), ("D", 2, 0), ("E", 2, 0))
    assert update_of(plan, base) == plan | {"base_seq": 4, "trains": plan["trains"][1:], "gone": ["B"]}
    assert update_of(plan, None) == plan | {"base_seq": None, "gone": []}


@pytest.mark.parametrize("seed", range(20))
def test_a_merged_update_leads_from_each_of_its_plans_to_the_last(seed):
    rng, runs = random.Random(seed), [(name, day) for name in "ABCD" for day in (1, 2)]
    plans = [
        plan_of(seq, *((*run, rng.randrange(2)) for run in runs if rng.random() < 0.6)) for seq in range(6)
    ]
    update = update_of(plans[1], plans[0])
    for base, plan in pairwise(plans[1:]):
        update = merged(update, update_of(plan, base))
    assert (update["base_seq"], update["cost"], update["changes"]) == (0, 5, [1, 2, 3, 4, 5])
    for plan in plans:
        assert followed(plan, [update]) == followed(plans[-1], [])
