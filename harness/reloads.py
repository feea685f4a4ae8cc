"""A daemon under load whose timetable changes again and again."""

import csv
import signal
import time
from contextlib import ExitStack

import psutil

from harness.example_load import durable_mosquitto, example_files
from harness.loaded_day import LoadedDay
from harness.postgres import Postgres
from harness.processes import Daemon, eventually
from meetpass.config.addresses import DatabaseUrl


def with_another_train(timetable, number):
    """The timetable with its last train once more, under a name of its own."""
    rows = list(csv.reader(line for line in timetable.splitlines() if line))
    first = next(index for index, row in enumerate(rows) if row[0] == next(r[0] for r in rows[::-1] if r[0]))
    return timetable + "".join(",".join([f"N{number}", *row[1:]]) + "\n" for row in rows[first:])


def reload_often(folder, times, *, on_postgres=False):
    """Return the longest pause in the plans, each reload's seconds and memory, the counts and mistakes."""
    with ExitStack() as stack:
        area_file, broker = example_files(folder), stack.enter_context(durable_mosquitto(folder))
        url = stack.enter_context(Postgres()).new_database() if on_postgres else ""
        day, path = stack.enter_context(LoadedDay(broker.port)), folder / "timetable.csv"
        daemon = stack.enter_context(
            Daemon(area_file, broker.port, clock_offset_s=day.offset_s, store__url=url)
        )
        day.begin()
        timetable, began, reloads, lost = path.read_text(), time.perf_counter(), [], 0
        for number in range(times):
            day.decide()
            path.write_text(with_another_train(timetable, number))
            asked = time.monotonic()
            if number % 2:
                daemon.process.send_signal(signal.SIGHUP)
                eventually(
                    lambda n=number: daemon.metric("reloads_total", result="changed") > n, "the reload"
                )
            else:
                assert day.ask("reload", {"id": str(number)})["trains"]["added"] == [f"N{number}"]
            took_s, process = time.monotonic() - asked, psutil.Process(daemon.process.pid)
            lost += not day.next_plan()
            reloads.append((took_s, process.memory_info().rss, process.num_fds(), len(process.children())))
        counts, mistakes = day.end(DatabaseUrl(url, "valley") if url else folder / "valley.db")
        return day.longest_pause_s(began), reloads, counts, mistakes | {"decisions lost": lost}
