"""A suburban network with the 528 trips, the seats wanted and the 8 types of unit of Cacchiani's chapter 4.

The thesis gives no times or stations. Here eight lines lead to a centre, with two peaks. The fullest trips
are mostly in the peaks.
"""

import random

from benchmarks.generators.text import Json, clock

WANTED = {
    1404: 12,
    1329: 14,
    1302: 6,
    1086: 17,
    1044: 20,
    1032: 1,
    990: 34,
    855: 23,
    786: 34,
    702: 205,
    543: 19,
    516: 27,
    495: 78,
    360: 38,
}
TYPES = {1150: 2, 1044: 4, 786: 5, 702: 18, 543: 11, 516: 5, 495: 24, 360: 3}
"""Seats, and how many are available: 72 in all, as in the thesis. Their split is invented."""
LINES = 8
BUSY = {5: 0.5, 6: 1.3, 7: 1.9, 8: 1.6, 9: 0.9, 16: 1.2, 17: 1.7, 18: 1.6, 19: 1.1, 21: 0.6, 22: 0.4}
"""How many trips leave in an hour, against others."""


def suburbs(seed: int, is_restricted: bool = False) -> Json:
    chance = random.Random(seed)
    minutes = {f"End {number}": chance.randint(22, 46) for number in range(1, LINES + 1)}
    slots = [
        minute for minute in range(5 * 60, 23 * 60) for _ in range(round(10 * BUSY.get(minute // 60, 0.8)))
    ]
    each = sum(WANTED.values()) // (2 * LINES)
    trips = []
    for end, run in minutes.items():
        for way in (("Centre", end), (end, "Centre")):
            phase = chance.random()
            for leaves in (slots[int((number + phase) * len(slots) / each)] for number in range(each)):
                is_with_the_tide = (way[1] == "Centre") == (leaves < 13 * 60)
                crowd = BUSY.get(leaves // 60, 0.8) * (1.3 if is_with_the_tide else 0.7) + chance.gauss(
                    0, 0.8
                )
                trips.append((crowd, leaves, way, run))
    seats = [wanted for wanted, count in WANTED.items() for _ in range(count)]
    timed = sorted(
        (trip[1:], wanted) for trip, wanted in zip(sorted(trips, reverse=True), seats, strict=True)
    )
    return {
        "note": f"Generated with seed {seed}, with the seats and the types of unit in Cacchiani's chapter 4.",
        "types": {
            f"T{n}": {"seats": own, "available": count} for n, (own, count) in enumerate(TYPES.items(), 1)
        },
        "turn_s": 300,
        **({"overnight": "restricted", "max_overnight_run_s": 2400} if is_restricted else {}),
        "workshop": {
            "at": "Workshop",
            "duration_s": 6 * 3600,
            "opens": "05:00",
            "closes": "22:00",
            "every_days": 5,
        },
        "empty_runs": [
            {"between": ["Centre", end], "run_s": 60 * round(0.8 * run)}
            for end, run in (minutes | {"Workshop": 12}).items()
        ],
        "trips": [
            {
                "id": f"S{n}",
                "from": way[0],
                "departure": clock(leaves),
                "to": way[1],
                "arrival": clock(leaves + run),
                "seats": wanted,
            }
            for n, ((leaves, way, run), wanted) in enumerate(timed, 1)
        ],
    }
