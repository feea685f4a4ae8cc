"""The example under load on the wall clock, with a subscriber that judges the plans from the outside."""

import json
import threading
import time
from collections import Counter
from itertools import count, pairwise

from harness.desk import seconds
from harness.example_load import START, endless_reports
from harness.processes import Peer
from meetpass.adapters.store import reading
from meetpass.daemon.messages.json_text import seconds_of

PER_SECOND = 150


class LoadedDay(Peer):
    """It sends reports without a pause. Of each plan it keeps a digest, and when two trains set off."""

    def __init__(self, port):
        self.offset_s, self.sent, self._watched = seconds(START) - int(time.time()), [], []
        self._stopping, self._numbers = threading.Event(), count()
        self._feeder = threading.Thread(target=self._feed, daemon=True)
        super().__init__(port, "valley", "+")
        self._client.subscribe(f"{self._root}response/+", qos=1)

    def begin(self):
        """The two trains are the last to set off, so that no report is about them for hours."""
        first = self.wait("plan")["starts"]
        self._watched = sorted(first, key=lambda train: first[train][1])[-2:]
        self._starts = [first[train] for train in self._watched]
        self._feeder.start()

    def decide(self):
        """Hold one of the trains, and delay the other, each a second longer than before."""
        later_s, now_s = 60 + next(self._numbers), int(time.time()) + self.offset_s
        (station, held_s), (_, delayed_s) = self._starts
        self._until_s = dict(zip(self._watched, (held_s + later_s, delayed_s + later_s), strict=True))
        for train, fields in zip(
            self._watched, ({"kind": "hold", "station": station}, {"kind": "delay"}), strict=True
        ):
            message = {"id": train, "time": now_s, "train": train, "until": self._until_s[train]} | fields
            self.sent.append(train)
            self.send("disturbance", message)

    def next_plan(self):
        """Wait for a plan that covers a report which is sent from now on. Say if it keeps the decisions."""
        wanted = len(self.sent) + 2
        plan = self.plan(wanted)
        return all(plan["starts"][train][1] >= until_s for train, until_s in self._until_s.items())

    def longest_pause_s(self, since):
        """Between two plans with different `seq`."""
        times = {}
        for topic, plan, received in list(self.heard):
            if topic == "plan" and received >= since:
                times.setdefault(plan["seq"], received)
        return max(later - earlier for earlier, later in pairwise(times.values()))

    def end(self, location):
        """Return what was counted, and what went wrong how often."""
        self._stopping.set()
        self._feeder.join()
        last = next(name for name in reversed(self.sent) if name.isdecimal())
        applied = self.wait(
            "plan", lambda plan: plan["last_id"] == last or plan["applied"] >= len(self.sent)
        )["applied"]
        with reading(location) as store:
            kept = Counter(json.loads(entry.payload)["id"] for entry in store.entries())
        plans, sent = {(plan["seq"], plan["digest"]) for plan in self.messages("plan")}, Counter(self.sent)
        return {"messages": len(self.sent), "plans": len(plans)}, {
            "lost": (sent - kept).total(),
            "twice": (kept - sent).total(),
            "miscounted": applied - len(self.sent),
            "seq with two plans": len(plans) - len(dict(plans)),
            "stale plans": sum(b["seq"] < a["seq"] for a, b in pairwise(self.messages("plan"))),
            "safe places": sum(plan["status"] == "safe_place" for plan in self.messages("plan")),
        }

    def is_online(self):
        return self.messages("status")[-1:] == [{"state": "online"}]

    def _feed(self):
        began = time.monotonic()
        for number, message in enumerate(endless_reports(PER_SECOND)):
            if self._stopping.wait(max(0, began + number / PER_SECOND - time.monotonic())):
                return
            self.sent.append(message["id"])
            self.post("position", message)

    def _record(self, client, data, message):
        if message.topic.endswith("/plan"):
            plan = json.loads(message.payload)
            firsts = ((own["id"], own["calls"][0]) for own in plan["trains"])
            starts = {
                train: (call["at"], seconds_of(call["departure"]))
                for train, call in firsts
                if call["departure"] and (train in self._watched or not self._watched)
            }
            head = {key: plan[key] for key in ("seq", "applied", "last_id", "status")}
            message.payload = json.dumps(head | {"starts": starts, "digest": hash(message.payload)})
        super()._record(client, data, message)
