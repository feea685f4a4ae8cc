"""On random railways, trains run to their safe places, the blockage is lifted, and all get to their ends."""

import random
from itertools import pairwise

import pytest

from harness import judge
from harness.desk import DAY, LINE, Desk, railway_area, seconds
from meetpass.app.demo.traffic import SimulatedTraffic
from tests import model_railway
from tests.random_railways import disturb_at_random, random_area, random_place, seeds

AWAITED = {"missing": "await", "blocks": True, "patience_s": 86_400}


def drive(desk, traffic, plan, seconds_with_moves=10**6):
    """Let the trains do as `plan()` says, and plan again after each second in which one moves."""
    for _ in range(seconds_with_moves):
        if not (messages := traffic.advance(plan())):
            break
        for channel, message in messages:
            desk.send(channel, message)


def judge_safe_places(area, plan, blockage, from_s):
    journeys, places = judge.planned_stays(plan), model_railway.parked(area, plan)
    closed, now_s = model_railway.blocked_by(area, blockage), seconds(plan["time"])
    assert (judge.conflicts(area, journeys, now_s), judge.too_fast(area, journeys, now_s)) == ([], [])
    for journey in journeys:
        entries = (
            stay for before, stay in pairwise(journey) if stay[1:3] in closed and before[1:3] not in closed
        )
        assert all(stay.enter_s <= now_s or stay.enter_s < from_s for stay in entries)
    assert model_railway.can_resume(area, places)
    if plan["status"] != "safe_place":
        assert not any(train["hold"] for train in plan["trains"])
        return
    assert plan["fallback"]["deadlocked"] == []
    halted = {train["id"] for train in plan["trains"] if train["hold"] and train["hold"]["halted"]}
    for train in places.keys() - halted:
        counted = places.keys() - (halted if train in plan["fallback"]["obstructed"] else set())
        taken = closed.union(*(places[other][2] for other in counted))
        assert model_railway.can_be_passed(area, places[train][2], taken), train
    for journey in journeys:
        assert journey[0].train not in halted or journey[-1].enter_s <= now_s


@pytest.mark.parametrize("detailed", [False, True])
@pytest.mark.parametrize("seed", seeds(60))
def test_trains_get_to_safe_places_and_from_there_to_their_ends(tmp_path, seed, detailed):
    rng = random.Random(seed)
    area = random_area(rng, tmp_path, detailed=detailed)
    desk, traffic = Desk(area, reports=AWAITED), SimulatedTraffic(area, DAY, [])
    drive(desk, traffic, desk.replan, rng.randrange(25))
    if rng.random() < 0.3:
        disturb_at_random(rng, desk)
    blockage, from_s = random_place(rng, area), desk.now_s + rng.choice([0, 0, 0, 900])
    desk.disturb(desk.now_s, "blockage", "for good", from_=from_s, **blockage)
    share_of_failures = rng.choice([0, 0, 0.3, 1])

    def judged():
        plan = desk.fall_back() if rng.random() < share_of_failures else desk.replan()
        assert plan["method"] != "halt"
        judge_safe_places(area, plan, blockage, from_s)
        return plan

    drive(desk, traffic, judged)
    desk.disturb(max(desk.now_s, from_s) + 600, "clear", "for good")
    drive(desk, traffic, desk.replan)
    assert desk.plan["status"] != "safe_place"
    journeys = judge.real_stays(area, traffic.made)
    assert {journey[0].train: journey[-1].place for journey in journeys} == {
        train: service.calls[-1].station for train, service in area.services.items()
    }
    assert (judge.conflicts(area, journeys), judge.too_fast(area, journeys)) == ([], [])
    assert judge.off_track(area, journeys) == []


def test_the_model_railway_sees_a_deadlock_and_a_full_station(tmp_path):
    loop, halt = (
        railway_area(tmp_path),
        railway_area(tmp_path, LINE.replace("10, tracks = 2", "10, tracks = 1")),
    )
    facing = {"E": (1, "1", frozenset({("Aas-Berg/1", "1")})), "W": (4, "1", frozenset({("Berg", "1")}))}
    assert [model_railway.can_resume(area, facing) for area in (loop, halt)] == [True, False]
    assert model_railway.can_be_passed(loop, {("Berg", "1")}, {("Berg", "1")})
    assert not model_railway.can_be_passed(loop, {("Berg", "1")}, {("Berg", "2")})
    assert not model_railway.can_be_passed(loop, {("Aas-Berg/1", "1")}, set())
