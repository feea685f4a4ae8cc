"""Long lines and their weak points, for tests and benchmarks."""

from collections import Counter

from tests.desk import railway_area

HEADER = "train,class,station,arrival,departure,track,min_run_s"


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
