"""On random railways under random disturbances, trains that do as they are told all arrive, unharmed."""

import random

import pytest

from meetpass.demo.traffic import Traffic
from tests import judge
from tests.desk import DAY, Desk, railway_area


def random_area(rng, folder):
    """A tree of stations, with trains between any two of them. Some come back again."""
    names = "ABCDEF"[: rng.randint(3, 6)]
    railway = f'timezone = "Europe/Oslo"\nheadway_s = {rng.choice([0, 0, 30])}\nclasses.long.length_m = 600\n'
    short_loop = "[{ id = 1, length_m = 400 }, { id = 2, length_m = 400 }]"
    for index, name in enumerate(names):
        tracks = rng.choice([1, 2, 2, 3, '"unlimited"', short_loop])
        railway += f'[[stations]]\nid = "{name}"\nkm = {5 * index}\ntracks = {tracks}\n'
        if index:
            railway += f'[[sections]]\nbetween = ["{names[max(0, index - rng.randint(1, 2))]}", "{name}"]\n'
            railway += f"tracks = {rng.choice([1, 1, 2])}\nblocks = {rng.randint(1, 3)}\n"
    rows = ["train,station,arrival,departure,class"]
    for train in range(rng.randint(3, 7)):
        stops, minute, length = rng.sample(names, 2), 480 + rng.randrange(40), rng.choice(["", "", "long"])
        for stop in stops + stops[: rng.random() < 0.25]:
            rows.append(f"T{train},{stop},{minute // 60}:{minute % 60:02},,{length}")
            minute += rng.randint(6, 20)
    return railway_area(folder, railway, "\n".join(rows))


def disturb_at_random(rng, desk):
    area, now_s, name = desk.area, desk.now_s, rng.choice("uvwxyz")
    section, train = rng.choice(area.railway.sections), rng.choice(list(area.services))
    place = rng.choice(
        [
            {"section": section.between},
            {"section": section.between, "track": "1"},
            {"station": section.between[0]},
        ]
    )
    from_s = now_s + rng.choice([0, 600])
    match rng.choice(["delay", "blockage", "slowdown", "order", "clear"]):
        case "delay":
            desk.disturb(now_s, "delay", name, train=train, seconds=rng.randint(60, 1200))
        case "blockage":
            desk.disturb(now_s, "blockage", name, from_=from_s, until=from_s + rng.randint(60, 1800), **place)
        case "slowdown":
            desk.disturb(now_s, "slowdown", name, from_=from_s, until=from_s + 1800, factor=1.5, **place)
        case "order":
            users = [
                t
                for t, service in area.services.items()
                if section.between[0] in (c.station for c in service.calls)
            ]
            if len(users) > 1:
                first, second = rng.sample(users, 2)
                desk.disturb(now_s, "order", name, first=first, second=second, station=section.between[0])
        case "clear":
            desk.disturb(now_s, "clear", name)


@pytest.mark.parametrize("seed", range(40))
def test_the_moves_really_made_have_no_conflict(tmp_path, seed):
    rng = random.Random(seed)
    area = random_area(rng, tmp_path)
    desk, traffic = (
        Desk(area, reports={"missing": "await", "blocks": True, "patience_s": 86_400}),
        Traffic(area, DAY, []),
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
