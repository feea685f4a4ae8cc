"""A yard like Marzaglia, with the tracks and the arrival times that Russo Russo and others give for two days.

The paper gives no durations, departures or number of reach stackers, so these are invented. Only the
stackers' work can be inferred: 12 trains a day take 83% of them in its scenario 1, which is 100 minutes of
all stackers for each train, or 200 minutes of one of two.
"""

import random

from benchmarks.generators.text import Json, clock

DAILY = {"t1": 14, "t4": 551, "t6": 954, "t9": 1238, "t10": 1240, "t11": 1242}
SOMETIMES = {"t2": (292, 1), "t3": (406, 2), "t5": (887, 1), "t7": (970, 2), "t8": (1058, 1)}
"""The minute of arrival, and the day."""
NEW = 5

OPERATIONS = {
    "receive": (45, ["reception"], None),
    "shunt": (20, ["connection"], 0),
    "stable": (30, ["side"], None),
    "stand": (0, ["transshipment"], None),
    "transship": (200, ["transshipment", "stackers"], 0),
    "dispatch": (60, ["reception"], None),
}
"""Minutes, resources, and the most minutes of waiting after it."""


def marzaglia(seed: int) -> Json:
    chance = random.Random(seed)
    stays = {name: 10 * chance.randint(78, 108) for name in (*DAILY, *SOMETIMES)}

    def service(name: str, minute: int, day: int, stay: int, slack: int = 0) -> Json:
        times = ([clock(m), clock(m + slack)] if slack else clock(m) for m in (minute, minute + stay))
        return {"id": f"{name} on day {day}", "day": day} | dict(
            zip(("arrival", "departure"), times, strict=True)
        )

    new = {f"n{n}": (10 * chance.randrange(144), 10 * chance.randint(60, 96)) for n in range(1, NEW + 1)}
    work, aside = ["stand", "transship", "stand"], ["stable", "shunt"]
    around_the_clock = {"stackers": {"breaks": []}}
    return {
        "note": f"Generated with seed {seed}, after the yard at Marzaglia in Russo Russo and others.",
        "period_s": 2 * 86_400,
        "separation_s": 60,
        "max_utilisation": 0.85,
        "resources": {
            "reception": {"capacity": 6},
            "connection": {"capacity": 2},
            "transshipment": {"capacity": 6},
            "side": {"capacity": 1},
            "stackers": {"capacity": 2, "breaks": [{"from": "23:00", "until": "05:00"}]},
        },
        "operations": {
            name: {"duration_s": 60 * minutes, "resources": resources}
            | ({} if wait is None else {"max_wait_s": wait})
            for name, (minutes, resources, wait) in OPERATIONS.items()
        },
        "plans": {
            name: ["receive", "shunt", *aside * before, *work, "shunt", *aside * after, "dispatch"]
            for name, before, after in (
                ("direct", 0, 0),
                ("aside before", 1, 0),
                ("aside after", 0, 1),
                ("aside twice", 1, 1),
            )
        },
        "existing": [
            *(service(name, minute, day, stays[name]) for name, minute in DAILY.items() for day in (1, 2)),
            *(service(name, minute, day, stays[name]) for name, (minute, day) in SOMETIMES.items()),
        ],
        "candidates": [
            *(service(name, minute, 3 - day, stays[name], 60) for name, (minute, day) in SOMETIMES.items()),
            *(service(name, minute, day, stay, 60) for name, (minute, stay) in new.items() for day in (1, 2)),
        ],
        "scenarios": [
            {"id": "night shift", "resources": around_the_clock},
            {"id": "third stacker", "resources": {"stackers": {"capacity": 3}}},
        ],
    }
