"""A leader and its standby under load, on Mosquitto and PostgreSQL. Each fault strikes whichever leads."""

import random
import signal
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPException

from harness.example_load import durable_mosquitto, example_files
from harness.loaded_day import LoadedDay
from harness.postgres import Postgres
from harness.processes import Daemon, Process, eventually
from harness.proxy import TcpProxy
from meetpass.config.addresses import DatabaseUrl


class _Machine:
    """A daemon with files of its own, and its own links to the broker and to the database."""

    def __init__(self, folder, stack, broker_port, postgres_port, url, offset_s):
        self.broker, self.database = (stack.enter_context(TcpProxy(p)) for p in (broker_port, postgres_port))
        url = url.replace(f":{postgres_port}/", f":{self.database.port}/")
        self.daemon = Daemon(
            example_files(folder),
            self.broker.port,
            clock_offset_s=offset_s,
            solver__budget_s=0.5,
            store__url=url,
        )
        Process.start(self.daemon)
        stack.callback(self.daemon.kill)

    def has(self, name, value):
        with suppress(OSError, HTTPException):
            return self.daemon.metric(name) == value


class Pair:
    """Each fault is a method, in whose block the fault lasts."""

    def __init__(self, folder, stack):
        broker, self._postgres = (
            stack.enter_context(durable_mosquitto(folder)),
            stack.enter_context(Postgres()),
        )
        self._url, self.day = self._postgres.new_database(), stack.enter_context(LoadedDay(broker.port))
        shared = (stack, broker.port, self._postgres.port, self._url, self.day.offset_s)
        self._machines = [_Machine(folder / name, *shared) for name in "ab"]
        self.gaps_s, self.mistakes = defaultdict(list), Counter({"decisions lost": 0, "falsely ready": 0})

    def run(self, faults, rng):
        self.day.begin()
        for fault in rng.sample(list(faults), sum(faults.values()), counts=faults.values()):
            leader = self._heal()
            self.day.decide()
            time.sleep(rng.choice([0, rng.uniform(0, 0.3)]))  # the decisions may still be on their way
            began = time.monotonic()
            with getattr(self, fault)(leader):
                self.mistakes["decisions lost"] += not self.day.next_plan()
                self.gaps_s[fault].append(time.monotonic() - began)
        self._heal()
        counts, mistakes = self.day.end(DatabaseUrl(self._url, "valley"))
        return counts, mistakes | self.mistakes

    def _heal(self):
        """Return the leader once it is ready and has a standby, which must say that it is one."""
        leader = eventually(
            lambda: next(
                (m for m in self._machines if m.has("standbys", 1) and m.has("plan_error", 0)), None
            ),
            "a leader with a standby",
        )
        (other,) = (machine for machine in self._machines if machine is not leader)
        self.mistakes["falsely ready"] += other.daemon.readiness().get("cause") != "standby"
        eventually(self.day.is_online, "the status")
        return leader

    @contextmanager
    def kill(self, leader):
        leader.daemon.kill()
        yield
        Process.start(leader.daemon)

    @contextmanager
    def stop(self, leader):
        """As for an upgrade."""
        leader.daemon.process.terminate()
        yield
        assert leader.daemon.process.wait() == 0
        Process.start(leader.daemon)

    @contextmanager
    def freeze(self, leader):
        leader.daemon.process.send_signal(signal.SIGSTOP)
        yield
        leader.daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: leader.has("standby", 1), "the thawed leader to step down")

    def database_refuses(self, leader):
        return self._without(leader, leader.database, "is_down")

    def database_falls_silent(self, leader):
        return self._without(leader, leader.database, "is_silent")

    def broker_refuses(self, leader):
        return self._without(leader, leader.broker, "is_down")

    def broker_falls_silent(self, leader):
        return self._without(leader, leader.broker, "is_silent")

    @contextmanager
    def _without(self, leader, link, how):
        setattr(link, how, True)
        if link.is_down:
            link.cut()
        yield
        setattr(link, how, False)
        eventually(lambda: leader.has("standby", 1), "the leader to step down")

    def postgres_restarts(self, _):
        return self._restarted(signal.SIGINT)

    def postgres_crashes(self, _):
        return self._restarted(signal.SIGQUIT)

    @contextmanager
    def _restarted(self, how):
        self._postgres.stop(how)
        time.sleep(1)
        causes = [machine.daemon.readiness().get("cause") for machine in self._machines]
        self.mistakes["falsely ready"] += causes != ["store", "store"] or self.day.is_online()
        self._postgres.start()
        yield


def fail_over(folder, faults, seed=0):
    """Deal each fault so many times. Return the waits for a plan, the counts, and the mistakes."""
    with ExitStack() as stack:
        pair = Pair(folder, stack)
        return pair.gaps_s, *pair.run(faults, random.Random(seed))
