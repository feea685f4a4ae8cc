"""On random railways under random disturbances, trains that do as they are told all arrive, unharmed."""

import random

import pytest

from harness import judge
from harness.desk import DAY, Desk
from meetpass.app.demo.traffic import SimulatedTraffic
from tests.random_railways import disturb_at_random, random_area, seeds


@pytest.mark.parametrize("detailed", [False, True])
@pytest.mark.parametrize("seed", seeds(40))
def test_the_moves_really_made_have_no_conflict(tmp_path, seed, detailed):
    rng = random.Random(seed)
    area = random_area(rng, tmp_path, detailed=detailed)
    desk, traffic = (
        Desk(area, reports={"missing": "await", "blocks": True, "patience_s": 86_400}),
        SimulatedTraffic(area, DAY, []),
    )
    while messages := traffic.advance(desk.replan()):
        for channel, message in messages:
            desk.send(channel, message)
        if rng.random() < 0.2:
            disturb_at_random(rng, desk)
    journeys = judge.real_stays(area, traffic.made)
    assert {journey[0].train: journey[-1].place for journey in journeys} == {
        train: service.calls[-1].station for train, service in area.services.items()
    }
    assert (judge.conflicts(area, journeys), judge.too_fast(area, journeys)) == ([], [])
    assert judge.off_track(area, journeys) == []
