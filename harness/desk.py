"""A dispatcher's desk: the daemon's state and re-solves in this process, with no broker and no worker."""

import json
import math
import tomllib
from contextlib import suppress
from datetime import datetime
from functools import cache, partial
from itertools import islice
from types import SimpleNamespace
from unittest.mock import patch

from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.timetable import read_timetable
from meetpass.app.demo import EXAMPLE
from meetpass.config.settings import Settings
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.decoding import decode
from meetpass.daemon.rescheduling.cycle import PlanningCycle
from meetpass.daemon.rescheduling.fallback import FallbackPlanner
from meetpass.daemon.rescheduling.replanner import Replanner
from meetpass.daemon.solver_messages import SolveFailure
from meetpass.daemon.state.state import State
from meetpass.model.railway import Railway
from meetpass.model.timetable import Connection
from meetpass.solvers.annealing import Rounds
from meetpass.solvers.loading import load
from meetpass.solvers.portfolio import Portfolio
from meetpass.solvers.stopping import StoppingCriterion

DAY = "2026-03-12"

# Four stations on single track, ten minutes apart. E runs east and W west, and they meet at Berg.
LINE = """
timezone = "Europe/Oslo"
headway_s = 30
stations = [
    { id = "Aas", km = 0, tracks = 2 },
    { id = "Berg", km = 10, tracks = 2 },
    { id = "Dal", km = 20, tracks = 2 },
    { id = "Eik", km = 30, tracks = 2 },
]
sections = [{ between = ["Aas", "Berg"] }, { between = ["Berg", "Dal"] }, { between = ["Dal", "Eik"] }]
"""
MEET = """train,station,arrival,departure
E,Aas,,08:11
E,Berg,08:21,08:22
E,Dal,08:32,08:33
E,Eik,08:43,
W,Eik,,08:00
W,Dal,08:10,08:11
W,Berg,08:21,08:22
W,Aas,08:32,
"""


def stamp(clock, day=DAY):
    return f"{day}T{clock if clock.count(':') == 2 else clock + ':00'}+01:00"


def seconds(time):
    """Seconds since 1970 of a time on the day's clock, or in RFC 3339. A number stays as it is."""
    if isinstance(time, int):
        return time
    return int(datetime.fromisoformat(time if "T" in time else stamp(time)).timestamp())


def railway_area(folder, railway=LINE, timetable=MEET, connections=()):
    parsed = Railway.model_validate(tomllib.loads(railway) if isinstance(railway, str) else railway)
    (folder / "timetable.csv").write_text(timetable)
    return RailwayArea(
        parsed,
        read_timetable(folder / "timetable.csv", parsed).services,
        (),
        [Connection(*c) for c in connections],
    )


@cache
def example_area():
    return read_area(EXAMPLE / "area.toml", {}).area


_POLISH = Portfolio.polish


def _polish_by_count(portfolio, _each_s, _deadline):
    """A fixed amount of work in place of a few milliseconds, so that no test depends on the machine."""
    answers = iter([False] * 60)
    portfolio._prove_here(StoppingCriterion(math.inf, lambda: next(answers, True)))
    with patch.object(Rounds, "until", lambda rounds, _: rounds.of_steps(400)):
        _POLISH(portfolio, 0, math.inf)


EVERY_CHANGE = {"announce_s": 86_400}
"""The solver's settings by which nothing stays tentative."""


def timings(trains):
    """The trains' entries without what their past times rest on, which changes as time passes."""
    return json.loads(
        json.dumps(trains), object_hook=lambda own: {k: v for k, v in own.items() if "basis" not in k}
    )


class Desk:
    def __init__(self, area, now="07:30", *, horizon_s=4 * 3600, reports=None, yard=None, **solver):
        load()
        named = {"name": "test", "problem": "unused", "horizon_s": horizon_s}
        self.settings = settings = Settings(
            area=named, reports=reports or {}, yard=yard or {}, solver={"budget_s": 10} | solver
        )
        self.state, self.now_s = State(area, None, settings.reports.unknown_train_s), seconds(now)
        self.operating_plan, self.plan, self.failure = None, None, None
        self.announced = []
        self.replanner, self._fallback = Replanner(area, settings), FallbackPlanner(area, settings)

    @property
    def area(self):
        return self.state.area

    def send(self, channel, message):
        decoded = decode(channel, json.dumps(message).encode())
        self.state.vet(decoded)
        self.state.apply(decoded)
        self.now_s = max(self.now_s, decoded.time)

    def report(self, time, train, event, at, **fields):
        self.send("position", {"time": seconds(time), "train": train, "event": event, "at": at, **fields})

    def disturb(self, time, kind, id="d", **fields):
        fields = {
            key.rstrip("_"): seconds(v) if v and key in ("from_", "until") else v for key, v in fields.items()
        }
        self.send("disturbance", {"id": id, "time": seconds(time), "kind": kind, **fields})

    def resolve(self, answers_to, now=None):
        """Run the daemon's planning cycle on the answers that this function gives to a request.

        Return them.
        """
        self.now_s, answers = self.now_s if now is None else seconds(now), []
        self.announced = []

        async def replan(request):
            for answer in answers_to(request):
                answers.append(answer)
                yield answer

        cycle = PlanningCycle(SimpleNamespace(replan=replan), self)
        with suppress(StopIteration):  # nothing in it waits, so it needs no event loop
            cycle.resolve(self.state.situation(self.now_s)).send(None)
        return answers

    async def publish(self, proposal, _time_s):
        self.plan, self.operating_plan, self.failure = proposal.plan, proposal.operating_plan, None
        self.announced += proposal.plan["changes"]
        for train in (*proposal.plan["trains"], *proposal.finished):
            assert sum(wait["delay_s"] for wait in train.get("waits", ())) == train["delay_s"], train

    def fail(self, failure):
        self.failure = failure

    def attempt(self, now=None, allowance_s=0):
        """Re-solve up to the first answer. The brief work before it is plenty for a few trains."""

        def first(request):
            return islice(self.replanner.replan(request._replace(allowance_s=allowance_s)), 1)

        with patch.object(Portfolio, "polish", _polish_by_count):
            return self.resolve(first, now)[0]

    def settle(self, now=None):
        """Re-solve to the end of the proof or of the budget, and return every answer."""
        return self.resolve(self.replanner.replan, now)

    def fall_back(self, now=None, *, halt=False):
        """The plan that the fallback makes when the worker has died."""
        planner = self._fallback.halt if halt else partial(self._fallback.safe_places, budget_s=60)
        self.resolve(lambda request: [planner(request, SolveFailure("error", "it died"))], now)
        return self.plan

    def replan(self, now=None, allowance_s=0):
        self.attempt(now, allowance_s)
        assert self.failure is None, self.failure
        return self.plan

    def train(self, name):
        return next(train for train in self.plan["trains"] if train["id"] == name)

    def call(self, train, station):
        return next(call for call in self.train(train)["calls"] if call["at"] == station)

    def times(self, train, station):
        """The arrival and the departure, as on a clock."""
        call = self.call(train, station)
        return tuple(call[key] and call[key][11:19].removesuffix(":00") for key in ("arrival", "departure"))

    @property
    def trains(self):
        return [train["id"] for train in self.plan["trains"]]

    @property
    def holds(self):
        """Where each held train waits: a place, or in a halted train's case a place and "halted"."""
        holds = {train["id"]: train["hold"] for train in self.plan["trains"] if train["hold"]}
        return {
            train: hold["at"] + " outside" * (hold["track"] is None) + " halted" * hold["halted"]
            for train, hold in holds.items()
        }

    @property
    def changes(self):
        """Those of all the last re-solve's plans."""
        return [(change["kind"], change["text"]) for change in self.announced]
