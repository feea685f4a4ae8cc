"""A day at Kleine Binckhorst, on its tracks and with its types of unit as Wolfhagen gives them.

Units leave in other compositions than they came in. As many as fill four fifths of the yard stay for the
night, and the others come and go by day.
"""

import random

from benchmarks.generators.text import Json, clock

TYPES = {"VIRM-4": 109, "VIRM-6": 162, "SLT-4": 70, "SLT-6": 101, "DDZ-6": 154}
SHARES = (0.28, 0.17, 0.28, 0.17, 0.1)
TRACKS = {
    "52": 480,
    "53": 431,
    "54": 387,
    "55": 357,
    "56": 222,
    "57": 202,
    "58": 203,
    "59": 183,
    "60": 248,
    "61": 247,
    "62": 573,
}
DIRECT = ("60", "61", "62")
HEADSHUNT_M = 475
FULL = 0.8


def binckhorst(seed: int, arrivals: int = 30) -> Json:
    """`arrivals` counts units, as in the thesis."""
    chance = random.Random(seed)
    units, overnight = chance.choices(list(TYPES), SHARES, k=arrivals), []
    while units and sum(TYPES[unit] for unit in (*overnight, units[-1])) <= FULL * sum(TRACKS.values()):
        overnight.append(units.pop())
    trains: dict[str, list[tuple[int, list[str]]]] = {"arrivals": [], "departures": []}
    free = list(range(0, 40 * 60, 7))  # so far apart must trains be
    for group, hours in ((units, ((8, 12), (12, 18))), (overnight, ((17, 26), (28, 32)))):
        for own, (opens, closes) in zip(trains.values(), hours, strict=True):
            for train in _compositions(group, chance):
                free.remove(minute := chance.choice([m for m in free if 60 * opens <= m < 60 * closes]))
                own.append((minute, train))
    return {
        "note": f"Generated with seed {seed}, on the tracks of Kleine Binckhorst as in Wolfhagen's thesis.",
        "types": TYPES,
        "tracks": [
            {"id": name, "length_m": length_m}
            | ({} if name in DIRECT else {"reversing": True, "max_train_m": HEADSHUNT_M})
            for name, length_m in TRACKS.items()
        ],
        "move_s": 240,
    } | {
        key: [
            {"id": f"{key[0].upper()}{n}", "time": clock(m), "units": train}
            for n, (m, train) in enumerate(sorted(own), 1)
        ]
        for key, own in trains.items()
    }


def _compositions(units: list[str], chance: random.Random) -> list[list[str]]:
    """Of one family each, and a unit and a half on average, as in the thesis."""
    trains: list[list[str]] = []
    for unit in sorted(chance.sample(units, len(units)), key=lambda unit: unit[:3]):
        if trains and trains[-1][0][:3] == unit[:3] and chance.random() < (0.6, 0.15, 0)[len(trains[-1]) - 1]:
            trains[-1].append(unit)
        else:
            trains.append([unit])
    return trains
