"""Small random cases for both timetabling planners, and their optimum by trying everything.

Times are in steps of half an hour, around midnight. The rules are written out here once more, from the files.
"""

from fractions import Fraction
from itertools import pairwise, permutations, product

STEP_S, STEPS = 1800, 48


def clock(steps):
    return f"{steps // 2:02}:{steps % 2 * 30:02}"


def steps_of(text):
    return 2 * int(text[:2]) + int(text[3:]) // 30


def _terms(rng):
    costs = {"shift_cost": rng.choice([0, 0.1, 0.2, 0.5]), "stretch_cost": rng.choice([0, 0.1, 0.25, 0.4])}
    caps = {"max_shift_s": STEP_S * rng.randint(0, 2), "max_wait_s": STEP_S * rng.randint(0, 3)}
    return {"profit": rng.randint(10, 60), **costs, **caps}


def _headways(rng):
    return {
        "arrival_s": rng.choice([60, STEP_S, STEP_S + 1]),
        "departure_s": rng.choice([60, STEP_S, 2 * STEP_S]),
    }


def random_corridor(rng):
    stations = [{"id": name, "may_wait": rng.random() < 0.85} for name in "ABCD"]
    rng.choice(stations)["headways"] = _headways(rng)
    trains = []
    for number in range(rng.randint(3, 6)):
        way, time, slowest = (
            "ABCD"[rng.choice([0, 0, 1]) : rng.choice([3, 4, 4])],
            rng.randint(43, 47),
            rng.randint(1, 4),
        )
        calls = [{"at": way[0], "departure": clock(time)}]
        for station in way[1:]:
            arrival = time + rng.randint(max(1, slowest - 1), slowest)
            time = arrival + (rng.random() < 0.2)
            calls.append({"at": station, "arrival": clock(arrival), "departure": clock(time)})
        trains.append({"id": f"T{number}", "calls": calls, **_terms(rng)})
    return {"step_s": STEP_S, "stations": stations, "headways": _headways(rng), "trains": trains}


def random_network(rng):
    tracks = []
    for number, (one, other) in enumerate(["AB", "BC", "CD", *rng.sample(["AC", "BD", "BC", "CB", "DA"], 2)]):
        run_s = {"slow": STEP_S * rng.randint(2, 3), "fast": STEP_S * rng.randint(1, 2) - rng.choice([0, 60])}
        turning = {
            "arrival_to_departure_s": rng.choice([0, 1, STEP_S]),
            "departure_to_arrival_s": rng.choice([0, 0, 6 * STEP_S]),
        }
        tracks.append(
            {"id": str(number), "from": one, "to": other, "two_way": rng.random() < 0.7, "run_s": run_s}
            | {
                "closed_to": ["slow"] * (rng.random() < 0.15),
                "headways_at": {rng.choice([one, other]): _headways(rng) | turning},
            }
        )
    requests, fixed = [], []
    for number in range(rng.randint(3, 5)):
        origin, destination, third = rng.choice(["ADB", "ADC", "DAC", "ACB", "BDC"])
        requests.append(
            {
                "id": f"T{number}",
                "class": rng.choice(["slow", "fast"]),
                "origin": origin,
                "destination": destination,
            }
            | {
                "departure": clock(rng.randint(44, 49) % STEPS),
                "detour_cost": rng.choice([0, 0.1, 0.3]),
                **_terms(rng),
            }
            | rng.choice(
                [
                    {},
                    {},
                    {"via": [{"at": third, "dwell_s": STEP_S * rng.randint(0, 1)}]},
                    {"may_use": [third]},
                ]
            )
        )
    for number, track in enumerate(rng.sample(tracks, rng.randint(0, 2))):
        start = rng.randint(44, 52)
        leaves = {
            "at": track["from"],
            "departure": clock(start)[:4] + rng.choice("07"),
            "leaves_by": track["id"],
        }
        fixed.append(
            {"id": f"F{number}", "calls": [leaves, {"at": track["to"], "arrival": clock(start + 2)}]}
        )
    stations = [{"id": name, "may_wait": rng.random() < 0.85} for name in "ABCD"]
    rest = {"classes": {"slow": {}, "fast": {}}, "fixed": fixed, "requests": requests}
    return {"step_s": STEP_S, "stations": stations, "tracks": tracks, "headways": _headways(rng), **rest}


def _paths(case, train, departure, hops, dwells, detour):
    """Each as its profit, and its runs in seconds. A hop is a track, its two ends and its steps."""
    may_wait = {station["id"]: station["may_wait"] for station in case["stations"]}
    most_shift, most_wait = train["max_shift_s"] // STEP_S, train["max_wait_s"] // STEP_S
    choices = [range(most_wait + 1 if may_wait[hop[1]] else 1) for hop in hops[1:]]
    for shift, *waits in product(range(-most_shift, most_shift + 1), *choices):
        losses = {"shift_cost": abs(shift), "stretch_cost": sum(waits), "detour_cost": detour}
        profit = train["profit"] - 30 * sum(Fraction(str(train.get(key, 0))) * n for key, n in losses.items())
        time, runs = departure + shift, []
        for (track, origin, to, steps), wait in zip(hops, [0, *waits], strict=True):
            runs.append((track, origin, to, STEP_S * (time + wait), STEP_S * (time + wait + steps)))
            time += wait + steps + dwells.get(to, 0)
        if sum(waits) <= most_wait and profit > 0:
            yield profit, runs


def _clash(one, other, headway_s):
    def is_clear(first, second, later_s):
        (track, origin, to, left_s, came_s), leaves_s, comes_s = (
            first,
            second[3] + later_s,
            second[4] + later_s,
        )
        if origin == second[1]:
            return leaves_s - left_s >= headway_s(
                track, origin, "departure_s"
            ) and comes_s - came_s >= headway_s(track, to, "arrival_s")
        return leaves_s - came_s >= headway_s(
            track, to, "arrival_to_departure_s"
        ) and comes_s - left_s >= headway_s(track, origin, "departure_to_arrival_s")

    pairs = ((a, b, 86_400 * round((a[3] - b[3]) / 86_400)) for a in one for b in other if a[0] == b[0])
    return any(not (is_clear(a, b, days_s) or is_clear(b, a, -days_s)) for a, b, days_s in pairs)


def _best(options, headway_s, floor=0):
    """The most profit, if that is more than the floor. Each train's options are sorted, the best first."""
    if not options:
        return 0
    best, rest = 0, options[1:]
    for profit, runs in [*options[0], (0, [])]:
        if profit + sum(own[0][0] for own in rest if own) > max(best, floor):
            left = [[path for path in own if not _clash(runs, path[1], headway_s)] for own in rest]
            best = max(best, profit + _best(left, headway_s, max(best, floor) - profit))
    return best


def corridor_optimum(case):
    own = {station["id"]: case["headways"] | station.get("headways", {}) for station in case["stations"]}
    options = []
    for train in case["trains"]:
        calls = train["calls"]
        hops = [
            (a["at"], a["at"], b["at"], steps_of(b["arrival"]) - steps_of(a["departure"]))
            for a, b in pairwise(calls)
        ]
        dwells = {call["at"]: steps_of(call["departure"]) - steps_of(call["arrival"]) for call in calls[1:]}
        options.append(
            sorted(_paths(case, train, steps_of(calls[0]["departure"]), hops, dwells, 0), reverse=True)
        )
    return _best(options, lambda _, station, key: own[station][key])


def _ways(case, request, origin, destination):
    """Every list of hops between the two, with no station twice."""
    hops = [
        (track["id"], *ends, -(-track["run_s"][request["class"]] // STEP_S))
        for track in case["tracks"]
        for ends in [(track["from"], track["to"]), (track["to"], track["from"])][: 1 + track["two_way"]]
        if request["class"] not in track["closed_to"]
    ]
    others = {*request.get("may_use", "ABCD"), request["origin"], request["destination"]} - {
        origin,
        destination,
    }
    for between in (own for count in range(3) for own in permutations(sorted(others), count)):
        yield from product(
            *([hop for hop in hops if hop[1:3] == pair] for pair in pairwise((origin, *between, destination)))
        )


def network_optimum(case):
    def headway_s(track, station, key):
        return (case["headways"] | case["tracks"][int(track)]["headways_at"].get(station, {})).get(key, 0)

    def seconds(text):
        return 3600 * int(text[:2]) + 60 * int(text[3:])

    fixed = [
        (a["leaves_by"], a["at"], b["at"], seconds(a["departure"]), seconds(b["arrival"]))
        for a, b in (t["calls"] for t in case["fixed"])
    ]
    options = []
    for request in case["requests"]:
        dwells = {call["at"]: call["dwell_s"] // STEP_S for call in request.get("via", ())}
        calls, paths = [request["origin"], *dwells, request["destination"]], []
        for hops in _ways(case, request, calls[0], calls[-1]):
            if dwells.keys() <= {hop[1] for hop in hops}:
                ideal = sum(
                    min(sum(h[3] for h in way) for way in _ways(case, request, *ends))
                    for ends in pairwise(calls)
                )
                paths += _paths(
                    case,
                    request,
                    steps_of(request["departure"]),
                    hops,
                    dwells,
                    sum(h[3] for h in hops) - ideal,
                )
        options.append(
            sorted((path for path in paths if not _clash(path[1], fixed, headway_s)), reverse=True)
        )
    return _best(options, headway_s)
