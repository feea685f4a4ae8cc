"""Long lines and their weak points, for tests and benchmarks."""

import tomllib
from collections import Counter
from itertools import product

from harness.desk import railway_area
from meetpass.app.demo import EXAMPLE

HEADER = "train,class,station,arrival,departure,track,min_dwell_s"


def clock(time_s):
    return f"{time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}"


def _railway(tracks, section_tracks, km, extra):
    text = 'timezone = "Europe/Oslo"\nheadway_s = 30\n' + extra
    for number, own in enumerate(tracks):
        text += f'[[stations]]\nid = "S{number}"\nkm = {km * number}\ntracks = {own}\n'
    for number, count in enumerate(section_tracks):
        text += f'[[sections]]\nbetween = ["S{number}", "S{number + 1}"]\ntracks = {count}\n'
    return text


def long_line(rng, folder, sections_run, stations=300, trains=60):
    """Mostly single track, with loops of which some are too short for freight. All trains set off by 08:00.

    `sections_run` is the range of a run's length, at three minutes a section.
    """
    classes = "classes.freight = { length_m = 600, passenger = false }\nclasses.passenger.length_m = 200\n"
    kinds = [
        "[{ id = 1, platform = true }, { id = 2, platform = true }]",
        "[{ id = 1, platform = true }, { id = 2 }]",
        "[{ id = 1, platform = true }, { id = 2, platform = true }, { id = 3 }]",
        "[{ id = 1, length_m = 400 }, { id = 2, length_m = 400 }]",
        "1",
    ]
    tracks = rng.choices(kinds, [4, 3, 2, 1, 1], k=stations)
    railway = _railway(tracks, rng.choices([1, 2], [4, 1], k=stations - 1), 4, classes)
    rows = [HEADER]
    for train, origin in enumerate(rng.sample(range(stations), trains)):
        ends = [end for end in range(stations) if abs(end - origin) in sections_run]
        end, kind, start_s = (
            rng.choice(ends),
            rng.choice(["freight", "passenger"]),
            rng.randrange(27_000, 28_800),
        )
        rows.append(f"T{train},{kind},S{origin},,{clock(start_s)},,")
        rows.append(f"T{train},{kind},S{end},{clock(start_s + 180 * abs(end - origin))},,,")
    return railway_area(folder, railway, "\n".join(rows))


def yard_corridor(rng, folder, stations=75):
    """The third case of Häll and others, with its 40 hours of trains in a day, and a yard at each end.

    Each way has 60 passenger trains, and there are 20 freight trains to the last yard and 10 back. Sections
    are double, and stations have two main tracks, on which nobody may wait, and two sidings. Freight is
    slower, so the timetable has it overtaken in sidings. All trains stop halfway.
    """
    classes = "classes.freight = { length_m = 600, passenger = false }\nclasses.passenger.length_m = 200\n"
    tracks = "[{ id = 1, may_wait = false }, { id = 2, may_wait = false }, { id = 3 }, { id = 4 }]"
    railway = _railway(
        ['"unlimited"', *[tracks] * (stations - 2), '"unlimited"'], [2] * (stations - 1), 4, classes
    )
    runs_s, rows = [rng.randrange(100, 161, 10) for _ in range(stations - 1)], [HEADER]
    for way, freight in ((1, 20), (-1, 10)):
        names, main = [f"S{number}" for number in range(stations)][::way], 1 if way == 1 else 2
        sections = [[] for _ in runs_s]
        services = [("passenger", 1440 * n) for n in range(60)]
        services += [("freight", 86_400 // freight * n + rng.randrange(1440)) for n in range(freight)]
        for number, (kind, start_s) in enumerate(services):
            calls = _calls(runs_s[::way], sections, start_s, kind == "freight")
            train = f"{kind[0].upper()}{main}{number:02}"
            for name, (arrival_s, departure_s, dwell_s) in zip(names, calls, strict=True):
                is_aside = kind == "freight" and departure_s > arrival_s
                track = "" if name in (names[0], names[-1]) else main + 2 * is_aside
                rows.append(
                    f"{train},{kind},{name},{clock(arrival_s)},{clock(departure_s)},{track},{dwell_s}"
                )
    return railway_area(folder, railway, "\n".join(rows))


def _calls(runs_s, sections, time_s, is_freight):
    """Book the sections in turn, each as soon as it is free. Yield arrival, departure and dwell."""
    for index, (run_s, booked) in enumerate(zip(runs_s, sections, strict=True)):
        run_s, arrival_s = run_s * (13 if is_freight else 10) // 10, time_s
        time_s += (dwell_s := (1200 if is_freight else 600) * (index == len(runs_s) // 2 - 1))
        while is_freight and any(
            not took_s + 60 <= (time_s - at_s) % 86_400 <= 86_340 - run_s for at_s, took_s in booked
        ):
            time_s += 10
        yield arrival_s if index else time_s, time_s, dwell_s
        booked.append((time_s, run_s))
        time_s += run_s
    yield time_s, time_s, 0


def bottlenecks(problem):
    """The resources that some train has no route around, those of the most trains first."""
    trains = Counter()
    for train in problem.trains:
        needed = {}
        for number, operation in reversed(list(enumerate(train.operations))):
            onward = [needed[way] for way in operation.successors] or [set()]
            needed[number] = set.intersection(*onward) | {use.resource for use in operation.uses}
        trains.update(sorted(needed[0]))
    return [name for name, _ in trains.most_common()]


def chain_of_valleys(folder, count):
    """Copies of the example, each with its trains. One's top station is the next one's bottom station."""
    example = tomllib.loads((EXAMPLE / "railway.toml").read_text())
    header, *calls = (line.split(",") for line in (EXAMPLE / "timetable.csv").read_text().splitlines())
    names = {station["id"] for station in example["stations"]}
    railway, rows = example | {"stations": [], "sections": [], "junctions": []}, [header]

    def renamed(value, copy):
        if isinstance(value, dict):
            return {key: renamed(item, copy) for key, item in value.items()}
        if isinstance(value, list):
            return [renamed(item, copy) for item in value]
        return f"Aas {copy + 1}" if value == "Moen" else f"{value} {copy}" if value in names else value

    for copy in range(count):
        for key in ("stations", "sections", "junctions"):
            railway[key] += renamed(example[key], copy)
        rows += [[f"{train}.{copy}", *renamed(rest, copy)] for train, *rest in calls]
    stations = {station["id"]: station for station in railway["stations"]}
    railway["stations"] = list(stations.values())
    return railway_area(folder, railway, "\n".join(map(",".join, rows)))


def write_double_line(folder, trains):
    """Write an area with a multiple of 20 trains that never conflict, and return its file.

    Each service has ten trains each way from 08:00, 15 minutes apart. It runs over 12 sections of 8 km, of
    which it shares the last two with the next service.
    """
    services, rows = trains // 20, ["train,station,arrival,departure"]
    railway = _railway([3] * (10 * services + 3), [2] * (10 * services + 2), 8, "")
    for service, way, number in product(range(services), (1, -1), range(10)):
        leaves_s = 8 * 3600 + 900 * number + 420 * (service % 2)
        for call, station in enumerate(range(10 * service, 10 * service + 13)[::way]):
            time_s = leaves_s + 360 * call
            times = f"{clock(time_s - 60) * (call > 0)},{clock(time_s) * (call < 12)}"
            rows.append(f"{service}{'U' if way > 0 else 'D'}{number},S{station},{times}")
    (folder / "railway.toml").write_text(railway.replace("\ntracks = 2\n", "\ntracks = 2\nblocks = 3\n"))
    (folder / "timetable.csv").write_text("\n".join(rows))
    files = 'railway = "railway.toml"\ntimetable = "timetable.csv"'
    (folder / "area.toml").write_text(f'[area]\nname = "line"\n{files}\n')
    return folder / "area.toml"
