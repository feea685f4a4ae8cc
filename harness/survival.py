"""A daemon under load and under faults in a random order, judged only from the outside.

Three things must hold. No message is lost or applied twice, unless a loss is announced. While a subscriber
has no current plan, `/readyz`, the metrics and `status` say so. Once a fault is over, the daemon heals.
"""

import json
import os
import random
import resource
import signal
import socket
import subprocess
import sys
import threading
import time
from bisect import bisect
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPException
from itertools import pairwise

import paho.mqtt.client as paho
import psutil

from harness.desk import seconds
from harness.example_load import START, durable_mosquitto, endless_reports, example_files
from harness.processes import Daemon, Peer, Process, eventually
from harness.proxy import Proxy
from meetpass.adapters.files.area import read_area
from meetpass.adapters.store import reading
from meetpass.daemon.intake.recovery import recovered

CURRENT_S = 3.0
"""A plan is current if it covers the messages that were sent so long ago, and its time is as recent."""

MOST_GREEN_S = 6.0
"""For how long a signal may be green without a current plan. The daemon gives its broker 5 s to confirm."""

_SAMPLE_S, _LASTING_S = 0.1, 12.0


class _Subscriber(Peer):
    def _record(self, client, data, message):
        """Of a plan it keeps only a digest of the trains."""
        if message.topic.endswith("/plan"):
            plan = json.loads(message.payload)
            message.payload = json.dumps(plan | {"trains": hash(str(plan["trains"]))})
        super()._record(client, data, message)

    def holds(self, topic):
        return next((message for heard, message, _ in reversed(self.heard) if heard == topic), {})


class Trial:
    """The example on the wall clock, with about 150 messages a second. Each fault is a method."""

    def __init__(self, folder, stack, own_cache):
        self._area_file, self._stack = example_files(folder), stack
        self._store, self._cache = folder / "valley.db", folder / "cache"
        self.broker = stack.enter_context(durable_mosquitto(folder))
        self.proxy = stack.enter_context(Proxy(self.broker.port))
        self._offset_s = seconds(START) - int(time.time())
        self.daemon = Daemon(
            self._area_file, self.proxy.port, clock_offset_s=self._offset_s, solver__budget_s=0.5
        )
        if own_cache:
            self.daemon.environment["NUMBA_CACHE_DIR"] = str(self._cache)
            loading = [sys.executable, "-c", "from meetpass.solvers.loading import load; load()"]
            subprocess.run(loading, env=self.daemon.environment, check=True)
        stack.enter_context(self.daemon)
        self.peer = stack.enter_context(_Subscriber(self.broker.port, "valley", "+"))
        self.peer.plan(0)
        self._sent_at, self._excused, self._new_stores = [], set(), 0
        self._stopping, self._fault = threading.Event(), "none"
        self.green_s, self.healing_s, self.unnamed = defaultdict(float), defaultdict(float), []
        self.samples = Counter()

    def run(self, faults, longest_pause_s, rng):
        threads = [threading.Thread(target=work, daemon=True) for work in (self._feed, self._observe)]
        for thread in threads:
            thread.start()
        try:
            for self._fault in rng.sample(list(faults), sum(faults.values()), counts=faults.values()):
                getattr(self, self._fault)()
                time.sleep(rng.uniform(0, longest_pause_s))
            self._heal()
        finally:
            self._stopping.set()
        for thread in threads:
            thread.join()
        last = str(len(self._sent_at) - 1)
        applied = self.peer.wait("plan", lambda plan: plan["last_id"] == last)["applied"]
        assert self.daemon.terminate() == 0
        return self._tally(applied)

    # These three come at any moment, also in a start.

    def kill(self):
        self.daemon.kill()
        Process.start(self.daemon)

    def restart(self):
        self.broker.restart()

    def cut(self):
        self.proxy.cut()

    # These come to a daemon that is well, which must name them and then heal.

    def stall(self):
        with self._lasting("unconfirmed"):
            self.proxy.is_stalled = True
        self.proxy.is_stalled = False
        self._heal()

    def slow_link(self):
        with self._lasting(None):
            self.proxy.bits_per_s = 10**6
        self.proxy.bits_per_s = None
        self._heal()

    def packet_limit(self):
        self._limit("pass", "max_packet_size", "plan_too_large")

    def packet_limit_3_1_1(self):
        self._limit("refuse", "max_packet_size", "plan_too_large")

    def silent_drop_3_1_1(self):
        self._limit("refuse", "message_size_limit", "plan_dropped")

    def refused_subscription(self):
        with self._losing("session_lost"):
            with self._lasting("subscription"):
                self.broker.restart(self.broker.refusing("meetpass/v1/valley/in/#"))
                self._drop_session()
            self.broker.restart()

    def lost_session(self):
        with self._losing("session_lost"):
            self._drop_session()

    def emptied_store(self):
        with self._losing("store_lost", everything=True):
            self.daemon.terminate()
            self._store.write_bytes(b"")
            self.daemon.start()

    def deleted_store(self):
        with self._losing("store_lost", everything=True):
            self.daemon.kill()
            self._store.unlink()
            self.daemon.start()

    def store_deleted_while_open(self):
        with self._announced("store_lost"):
            self._store.unlink()

    def full_disk(self):
        with self._lasting("store"):
            (process := psutil.Process(self.daemon.process.pid)).rlimit(resource.RLIMIT_FSIZE, (0, -1))
        process.rlimit(resource.RLIMIT_FSIZE, (-1, -1))
        self._heal()

    def clock_step(self):
        with self._announced("clock_step"):
            for step_s, pause_s in ((6 * 3600, 5), (-6 * 3600, 0)):
                self._offset_s += step_s
                self.daemon.set_clock(self._offset_s)
                time.sleep(pause_s)

    def damaged_cache(self):
        self._heal()
        eventually(lambda: self.daemon.metric("solver_compiled"), "the compiler")
        random.choice(list(self._cache.rglob("*.nbc"))).write_bytes(b"")
        self.kill()
        self._heal()
        eventually(lambda: self.daemon.metric("solver_compiled"), "the compiler")

    def silent_licence_server(self):
        server = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        licence = self._store.with_name("gurobi.lic")
        licence.write_text(f"TOKENSERVER=127.0.0.1\nPORT={server.getsockname()[1]}\n")
        usual = self.daemon.environment
        self.daemon.environment = usual | {
            "GRB_LICENSE_FILE": str(licence),
            "MEETPASS_SOLVER__BACKEND": "gurobi",
        }
        self.kill()
        self.daemon.environment = usual
        self._heal()

    def stopped_solver(self):
        self._heal()
        os.kill(self.daemon.logged("solver starting", strictly=False)[-1]["pid"], signal.SIGSTOP)
        time.sleep(2 * CURRENT_S)
        self._heal()

    def hangup(self):
        self._heal()
        self.daemon.process.send_signal(signal.SIGHUP)
        time.sleep(2 * CURRENT_S)
        self._heal()

    def _limit(self, mqtt_5, setting, cause):
        with self._lasting(cause):
            self.proxy.mqtt_5 = mqtt_5
            self.broker.restart(f"{setting} 20000")
        self.proxy.mqtt_5 = "pass"
        self.broker.restart()
        self._heal()

    def _drop_session(self):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, "meetpass-v1-valley", clean_session=True)
        client.connect("127.0.0.1", self.broker.port)
        client.loop()
        client.disconnect()

    @contextmanager
    def _lasting(self, cause):
        self._heal()
        yield
        time.sleep(_LASTING_S)
        if (named := self.daemon.readiness().get("cause")) != cause:
            self.unnamed.append(f"{self._fault} was called {named}")

    @contextmanager
    def _announced(self, cause):
        self._heal()
        before = self.daemon.logged("warning", strictly=False)
        yield
        self._heal()
        if cause not in [
            each["cause"] for each in self.daemon.logged("warning", strictly=False)[len(before) :]
        ]:
            self.unnamed.append(f"{self._fault} was not announced")

    @contextmanager
    def _losing(self, cause, everything=False):
        with self._announced(cause):
            first = 0 if everything else bisect(self._sent_at, time.monotonic() - CURRENT_S)
            yield
        self._excused.update(range(first, len(self._sent_at)))
        self._new_stores += everything

    def _heal(self):
        """Wait until a message that is sent from now on is in the subscriber's plan, and all is green."""
        began, wanted = time.monotonic(), len(self._sent_at)
        eventually(
            lambda: self._covered() >= wanted and self._is_current() and all(self._signals().values()),
            f"healing after {self._fault}",
        )
        self.healing_s[self._fault] = max(self.healing_s[self._fault], time.monotonic() - began)

    def _feed(self):
        for message in endless_reports(per_second=150):
            if self._stopping.wait(0.005):
                return
            self.peer.post("position", message)
            self._sent_at.append(time.monotonic())

    def _covered(self):
        return int(self.peer.holds("plan")["last_id"] or -1)

    def _is_current(self):
        due = bisect(self._sent_at, time.monotonic() - CURRENT_S) - 1
        off_s = seconds(self.peer.holds("plan")["time"]) - time.time() - self._offset_s
        return self._covered() >= due and abs(off_s) <= CURRENT_S + 1

    def _signals(self):
        """Whether each says that there is a current plan."""
        status = self.peer.holds("status")
        signals = {
            "readyz": False,
            "metrics": False,
            "status": status.get("state") == "online" and "error" not in status,
        }
        with suppress(OSError, HTTPException):
            signals["readyz"] = self.daemon.get("/readyz")[0] == 200
            signals["metrics"] = not self.daemon.metric("plan_error")
        return signals

    def _observe(self):
        """While nothing reaches the broker, `status` cannot change until the broker publishes the will."""
        since = {}
        while not self._stopping.wait(_SAMPLE_S):
            signals, is_current, now = self._signals(), self._is_current(), time.monotonic()
            signals["status"] &= not self.proxy.is_stalled
            since = {
                name: since.get(name, now) for name, green in signals.items() if green and not is_current
            }
            self.green_s[self._fault] = max(self.green_s[self._fault], now - min(since.values(), default=now))
            self.samples.update(samples=1, without_a_current_plan=not is_current)

    def _tally(self, applied):
        files, plans = read_area(self._area_file, {}), self.peer.messages("plan")
        with reading(files.store, files.edition) as store, reading(files.store, "another") as whole:
            kept = Counter(int(json.loads(entry.payload)["id"]) for entry in store.entries())
            is_same = recovered(files.area, store).tables == recovered(files.area, whole).tables
        steps_back = [
            (a, b)
            for a, b in pairwise(plans)
            if a != b and (b["seq"] <= a["seq"] or b["applied"] < a["applied"])
        ]
        counts = {"messages": len(self._sent_at), "plans": len(plans), **self.samples}
        return counts, {
            "lost unannounced": len(set(range(len(self._sent_at))) - kept.keys() - self._excused),
            "twice": sum(times > 1 for times in kept.values()),
            "miscounted": applied - len(kept),
            "seq or applied fell": len(steps_back) - self._new_stores,
            "snapshot differs": int(not is_same),
            "falsely green": sum(green_s > MOST_GREEN_S for green_s in self.green_s.values()),
            "unnamed": len(self.unnamed),
        }


def survive(folder, faults, longest_pause_s, seed=0):
    """Deal each fault so many times. Return the trial, what was counted, and what went wrong how often."""
    with ExitStack() as stack:
        trial = Trial(folder, stack, own_cache=bool(faults.get("damaged_cache")))
        return trial, *trial.run(faults, longest_pause_s, random.Random(seed))
