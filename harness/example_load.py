"""The example as a load for the daemon, and a Mosquitto that keeps its queues."""

import shutil
from bisect import bisect
from itertools import count, pairwise

from harness.desk import DAY, example_area, seconds, stamp
from harness.processes import Mosquitto
from meetpass.app.demo import EXAMPLE
from meetpass.model.run import RunKey

START = "07:00"
ON_EVENTS = {"area__clock": "events", "area__start": stamp(START)}


def durable_mosquitto(folder, in_flight=1000):
    keeping = f"persistence true\npersistence_location {folder}/\nmax_queued_messages 1000000"
    return Mosquitto(folder, f"allow_anonymous true\n{keeping}\nmax_inflight_messages {in_flight}")


def example_files(folder):
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    return folder / "area.toml"


def punctual_day(day=DAY):
    """Every arrival and departure of the example, in order and on time."""
    area, moves = example_area(), []
    for train, service in area.services.items():
        zero_s = area.span(RunKey(train, day)).start_s - service.calls[0].arrival_s
        for before, call in pairwise(service.calls):
            moves.append(
                {
                    "time": zero_s + before.departure_s,
                    "train": train,
                    "event": "departure",
                    "at": before.station,
                }
            )
            moves.append(
                {"time": zero_s + call.arrival_s, "train": train, "event": "arrival", "at": call.station}
            )
    return sorted(moves, key=lambda move: move["time"])


def endless_reports(per_second):
    """Distinct messages, so many for each second of the clock. Each tells one of the last few moves again."""
    moves = punctual_day()
    times_s = [move["time"] for move in moves]
    for number in count():
        made = bisect(times_s, seconds(START) + number / per_second)
        yield {"id": str(number), **moves[made - 1 - number % 10]}
