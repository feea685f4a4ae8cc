"""On random railways, trains run through a yard's closure, and each plan owns up to what it breaks."""

import random
from itertools import pairwise

import pytest

from harness import judge
from harness.desk import DAY, Desk, seconds
from meetpass.app.demo.traffic import SimulatedTraffic
from tests.daemon.rescheduling.test_random_blockages import AWAITED, drive
from tests.random_railways import disturb_at_random, random_area, seeds


def is_siding(area, stay):
    station = area.railway.station.get(stay.place)
    if station is None or not station.tracks:
        return station is not None
    (track,) = (track for track in station.tracks if track.id == stay.track)
    return len(station.tracks) > 1 and (track.length_m or 600) >= 600


def judge_plan(area, plan, closure):
    now_s, journeys = seconds(plan["time"]), judge.planned_stays(plan)
    assert (judge.conflicts(area, journeys, now_s), judge.too_fast(area, journeys, now_s)) == ([], [])
    yard = plan["yard"] or {"affected": [], "relaxed": []}
    relaxed = {each["rule"]: each for each in yard["relaxed"]}
    for journey in (journey for journey in journeys if journey[0].train in yard["affected"]):
        name, service = journey[0].train, area.services[journey[0].train]
        assert not service.train_class.passenger
        if not ends_at(service.calls, closure["station"]):
            continue
        if (over_s := journey[-1].enter_s - closure["until"] - closure["window_s"]) > 0:
            assert name in relaxed["window"]["trains"]
            assert relaxed["window"]["by_s"] >= over_s
        longest_s = max(b.departure_s - a.departure_s for a, b in pairwise(service.calls))
        for stay in journey[:-1]:
            if not is_siding(area, stay) and stay.leave_s - max(now_s, stay.enter_s) > 2 * longest_s + 180:
                assert name in relaxed["sidings"]["trains"], stay
    assert yard.get("lower_bound_s", 0) <= yard.get("value_s", 0)


def ends_at(calls, yard):
    return [call.station for call in calls].count(yard) == 1 and calls[-1].station == yard


@pytest.mark.parametrize("detailed", [False, True])
@pytest.mark.parametrize("seed", seeds(25))
def test_no_freight_arrives_while_the_yard_is_closed_and_every_train_gets_to_its_end(
    tmp_path, seed, detailed
):
    rng = random.Random(seed)
    area = random_area(rng, tmp_path, long_is_freight=True, detailed=detailed)
    desk, traffic = Desk(area, reports=AWAITED), SimulatedTraffic(area, DAY, [])
    drive(desk, traffic, desk.replan, rng.randrange(12))
    if rng.random() < 0.3:
        disturb_at_random(rng, desk)
    freight = [service for service in area.services.values() if not service.train_class.passenger]
    yard, from_s = (
        rng.choice(freight).calls[-1].station,
        max(desk.now_s, seconds("08:00")) + rng.choice([1, 600]),
    )
    closure = {
        "station": yard,
        "until": from_s + rng.randint(600, 7200),
        "window_s": rng.choice([0, 600, 3600]),
    }
    objective = rng.choice(["deviation", "transport_time", "feasible"])
    desk.disturb(desk.now_s, "yard_closure", "yard", from_=from_s, objective=objective, **closure)

    def judged():
        judge_plan(area, desk.replan(), closure)
        return desk.plan

    drive(desk, traffic, judged)
    journeys = {journey[0].train: journey for journey in judge.real_stays(area, traffic.made)}
    for name, service in area.services.items():
        end = journeys[name][-1]
        assert end.place == service.calls[-1].station
        assert not (service in freight and end.place == yard and from_s <= end.enter_s < closure["until"])
    assert (judge.conflicts(area, journeys.values()), judge.too_fast(area, journeys.values())) == ([], [])
