"""Small random railways, and disturbances for them."""

from harness.desk import railway_area


def random_area(rng, folder, long_is_freight=False):
    """A tree of stations, with trains between any two of them. Some come back again."""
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
        length = "long" if long_is_freight and train < 2 else length
        for stop in stops + stops[: rng.random() < 0.25]:
            rows.append(f"T{train},{stop},{minute // 60}:{minute % 60:02},,{length}")
            minute += rng.randint(6, 20)
    return railway_area(folder, railway, "\n".join(rows))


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
