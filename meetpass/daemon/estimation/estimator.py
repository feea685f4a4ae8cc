"""The first step of every plan: from a request to where the trains are."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area, RailwayArea
from meetpass.daemon.clock import STEP_S
from meetpass.daemon.estimation.assumed_moves import trails_of
from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.horizon import Roster
from meetpass.daemon.estimation.operating_plan import Memory
from meetpass.daemon.estimation.placement import reconcile
from meetpass.daemon.estimation.train_progress import Trail
from meetpass.daemon.solver_messages import Request
from meetpass.daemon.state.situation import Precedence, Situation
from meetpass.model.run import Run, problem_of
from meetpass.solvers.search import Deadlocks


class Scene(NamedTuple):
    situation: Situation
    conditions: Conditions
    trails: list[Trail]
    guide: Memory  # the plan whose routes and orders to start from

    @property
    def orders(self) -> list[Precedence]:
        """The dispatcher's orders between these trains, the oldest first."""
        keys = {trail.run.key for trail in self.trails}
        return [
            e for e in self.situation.effects if isinstance(e, Precedence) and {e.first, e.second} <= keys
        ]


class Surveyor:
    """It keeps nothing but caches."""

    def __init__(self, area: Area, settings: Settings) -> None:
        self._area, self.roster, self._policy = area, Roster(area, settings), settings.reports
        self._written: deque[tuple[str, Memory]] = deque(maxlen=4)
        self._deadlocks = lru_cache(1)(lambda runs: Deadlocks(problem_of(runs)))

    def published(self, request: Request) -> Memory:
        """Every plan begins here, so this is where the area learns of extra trains.

        A plan that was made in what is now the future was made on another clock, and is forgotten.
        """
        if isinstance(self._area, RailwayArea):
            self._area.admit(request.situation.extras)
        memory = self.recall(request.published) if request.published else Memory()
        return Memory() if memory.time_s > request.situation.now_s + STEP_S else memory

    def write(self, memory: Memory) -> str:
        self._written.append((text := memory.to_text(), memory))
        return text

    def recall(self, text: str) -> Memory:
        known = (memory for written, memory in self._written if written == text)
        return next(known, None) or Memory.from_text(text, self.roster.find)

    def assumed(self, situation: Situation, runs: Sequence[Run], memory: Memory) -> Scene:
        """Where the trains are if they did as `memory` has it, unless they reported otherwise."""
        conditions = Conditions(situation.effects)
        return Scene(
            situation, conditions, trails_of(runs, situation, memory, conditions, self._policy), memory
        )

    def scene(self, situation: Situation, runs: Sequence[Run], memory: Memory) -> Scene:
        """The same, corrected until the positions fit together."""
        scene = self.assumed(situation, runs, memory)
        trails = reconcile(scene.trails, self.deadlocks(scene), scene.conditions, situation.now_s, memory)
        return scene._replace(trails=trails)

    def deadlocks(self, scene: Scene) -> Deadlocks:
        return self._deadlocks(tuple(trail.run for trail in scene.trails))
