"""Small random railways, and disturbances for them."""

import os
import tomllib
from contextlib import suppress

from harness.desk import railway_area
from meetpass import InputError
from meetpass.daemon.messages.incoming import RefusalError


def seeds(count):
    """So many seeds, or for a long trial `MEETPASS_SEEDS` of them."""
    return range(int(os.environ.get("MEETPASS_SEEDS", count)))


def random_area(rng, folder, long_is_freight=False, detailed=False):
    """A tree of stations, with trains between any two of them. Some come back again.

    A detailed one draws on every key for track and running.
    """
    names = "ABCDEF"[: rng.randint(3, 6)]
    railway = f'timezone = "Europe/Oslo"\nheadway_s = {rng.choice([0, 0, 30])}\nclasses.long.length_m = 600\n'
    railway += "classes.long.passenger = false\n" * long_is_freight
    short_loop = "[{ id = 1, length_m = 400 }, { id = 2, length_m = 400 }]"
    one_platform = "[{ id = 1, platform = true }, { id = 2 }, { id = 3, length_m = 400 }]"
    for index, name in enumerate(names):
        tracks = rng.choice([1, 2, 2, 3, '"unlimited"', short_loop, one_platform])
        railway += f'[[stations]]\nid = "{name}"\nkm = {5 * index}\ntracks = {tracks}\n'
        if index:
            railway += f'[[sections]]\nbetween = ["{names[max(0, index - rng.randint(1, 2))]}", "{name}"]\n'
            railway += f"tracks = {rng.choice([1, 1, 2])}\nblocks = {rng.randint(1, 3)}\n"
    rows = ["train,station,arrival,departure,class"]
    for train in range(rng.randint(3, 7)):
        stops, minute, length = rng.sample(names, 2), 480 + rng.randrange(40), rng.choice(["", "", "long"])
        length = "long" if long_is_freight and train < 2 else length or "short" * detailed
        for stop in stops + stops[: rng.random() < 0.25]:
            rows.append(f"T{train},{stop},{minute // 60}:{minute % 60:02},,{length}")
            minute += rng.randint(6, 20)
    while detailed:
        with suppress(InputError):  # some train has no way
            return railway_area(folder, with_details(rng, tomllib.loads(railway)), "\n".join(rows))
    return railway_area(folder, railway, "\n".join(rows))


def _some(rng, **choices):
    """About half of the keys, each with one of its values."""
    return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.5}


def with_details(rng, railway):
    if rng.random() < 0.7:
        railway["blocking_time"] = _some(rng, setup_s=[12], release_s=[6], approach_m=[800])
    railway["classes"]["short"] = {"length_m": 100}
    for train in railway["classes"].values():
        physics = {"speed_kmh": rng.choice([60, 120]), "accel_ms2": rng.choice([0.2, 0.7]), "brake_ms2": 0.5}
        train |= rng.choice([physics, {"stop_loss_s": 30, "start_loss_s": rng.choice([20, 90])}])
        train |= _some(rng, electric=[True], may_run_early_s=[300, 1800])
    links = {station["id"]: [] for station in railway["stations"]}
    for section in railway["sections"]:
        _detail_section(rng, section)
        for end, other in (section["between"], section["between"][::-1]):
            links[end] += [f"{other}:{track['id']}" for track in section["tracks"]]
    for station in railway["stations"]:
        if station["tracks"] != "unlimited":
            _detail_station(rng, station, links[station["id"]], "blocking_time" in railway)
    return railway


def _detail_section(rng, section):
    count, blocks = rng.choice([section["tracks"], section["tracks"], 3, 4]), section["blocks"]
    section["tracks"] = [{"id": number + 1, "electrified": rng.random() < 0.9} for number in range(count)]
    for number, track in enumerate(section["tracks"] if count > 1 else ()):
        track |= {"towards": section["between"][1 - number % 2]} if rng.random() < 0.8 else {}
    lengths_m = [rng.choice([1500, 2500, 4000]) for _ in range(blocks)]
    section |= _some(rng, blocks=[lengths_m], headway_s=[0, 45], speed_kmh=[50, 100])
    section |= _some(rng, crossovers=[[1], [blocks - 1]]) if count > 1 and blocks > 1 else {}


def _detail_station(rng, station, links, has_blocking_times):
    if isinstance(station["tracks"], int):
        station["tracks"] = [{"id": number + 1} for number in range(station["tracks"])]
    for track in station["tracks"][1:]:
        track |= _some(rng, links=[rng.sample(links, rng.randint(1, len(links)))], electrified=[True, False])
    if has_blocking_times and rng.random() < 0.5:
        station["throat_m"] = 200
        station["routes"] = [
            {"link": link, "tracks": [track["id"]], "via": [f"{link[0]} {part}" for part in sorted(parts)]}
            for link in links
            for track in station["tracks"]
            for parts in [rng.sample("xyz", rng.randint(1, 2))]
        ]


def random_place(rng, area):
    section, station = rng.choice(area.railway.sections), rng.choice(area.railway.stations)
    track = {"track": rng.choice(station.tracks).id} if station.tracks else {}
    in_station, on_line = {"station": station.id}, {"section": section.between}
    return rng.choice([on_line, on_line, on_line | {"track": "1"}, in_station, in_station | track])


def disturb_at_random(rng, desk):
    area, now_s, name = desk.area, desk.now_s, rng.choice("uvwxyz")
    section, train = rng.choice(area.railway.sections), rng.choice(list(area.services))
    place = random_place(rng, area)
    from_s = now_s + rng.choice([0, 600])
    match rng.choice(["delay", "blockage", "slowdown", "order", "clear", "decision"]):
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
        case "decision":
            with suppress(RefusalError):  # such as a meet at a station with one track
                _decide_at_random(rng, desk, name, train)


def _decide_at_random(rng, desk, name, train):
    station = desk.area.railway.station[rng.choice(desk.area.services[train].stations)]
    match rng.choice(["track", "meet", "hold", "priority", "advice"]):
        case "track" if station.tracks:
            desk.disturb(
                desk.now_s,
                "track",
                name,
                train=train,
                station=station.id,
                track=rng.choice(station.tracks).id,
            )
        case "meet":
            desk.disturb(
                desk.now_s,
                "meet",
                name,
                first=train,
                second=rng.choice(list(desk.area.services)),
                station=station.id,
            )
        case "hold":
            desk.disturb(
                desk.now_s,
                "hold",
                name,
                train=train,
                station=station.id,
                until=desk.now_s + rng.randint(60, 1800),
            )
        case "priority":
            desk.disturb(desk.now_s, "priority", name, train=train, weight=rng.randint(0, 9))
        case "advice" if desk.plan and (advice := [each for each in desk.plan["advice"] if "accept" in each]):
            desk.send("disturbance", rng.choice(advice)[rng.choice(["accept", "refuse"])])
