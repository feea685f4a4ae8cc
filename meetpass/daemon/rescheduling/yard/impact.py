"""The closures that bear on a scene, and the part that each train plays in them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.config.settings import YardSettings
from meetpass.daemon.estimation.estimator import Scene
from meetpass.daemon.estimation.free_running import soonest_s
from meetpass.daemon.estimation.operating_plan import Move
from meetpass.daemon.estimation.train_progress import Trail
from meetpass.daemon.rescheduling.yard.stages import SIGNAL_STOP_S, is_siding, stages_of
from meetpass.daemon.state.situation import Closure, Effect
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Zone


class Spell(NamedTuple):
    """One closure, with the ends of its window and of its recovery time."""

    yard: Zone
    from_s: int
    until_s: int
    window_end_s: int
    recovered_s: int
    objective: str


class Visit(NamedTuple):
    """An arrival at a yard. It is affected if it is due before the reopening, and cannot be in time."""

    spell: Spell
    stage: int
    is_affected: bool


class Cast:
    """Where closures overlap, the newest gives the objective, and the latest the end of the recovery."""

    def __init__(self, scene: Scene, spells: list[Spell]) -> None:
        self.scene, self.spells = scene, []
        self.visits: dict[int, list[Visit]] = defaultdict(list)
        self._soonest_s: dict[int, dict[int, int]] = {}
        for spell in spells:
            visits = [pair for train in range(len(scene.trails)) for pair in self._visits(spell, train)]
            is_awaited = any(v.is_affected and scene.trails[t].spot.stage < v.stage for t, v in visits)
            if is_awaited or spell.from_s <= scene.situation.now_s < spell.recovered_s:
                self.spells.append(spell)
                for train, visit in visits:
                    self.visits[train].append(visit)
        self.affected = {
            train: sorted(affected, key=lambda visit: visit.stage)
            for train, own in sorted(self.visits.items())
            if (affected := [visit for visit in own if visit.is_affected])
        }

    @property
    def objective(self) -> str:
        return self.spells[-1].objective

    @property
    def recovered_s(self) -> int:
        return max(spell.recovered_s for spell in self.spells)

    def keeps_times(self, train: int) -> bool:
        return self.scene.trails[train].run.passenger and train not in self.affected

    def last_visit(self, train: int) -> int:
        """Before this stage the train waits only on sidings."""
        return 0 if self.keeps_times(train) else max((v.stage for v in self.visits.get(train, ())), default=0)

    def soonest_s(self, train: int) -> dict[int, int]:
        """By stage, from its origin: when the train was there, or could be if it were alone."""
        if train not in self._soonest_s:
            scene, trail = self.scene, self.scene.trails[train]
            ahead = soonest_s(trail, scene.conditions, scene.situation.now_s).items()
            self._soonest_s[train] = stages_of(trail.run).times_s(ahead) | past_s(trail)
        return self._soonest_s[train]

    def off_sidings_s(self, train: int, moves: Sequence[Move]) -> int:
        """How long these moves have the train wait where it should not."""
        run, yard, total_s = self.scene.trails[train].run, self.last_visit(train), 0
        for (op, since_s, _), following in pairwise(moves):
            if (stage := run.spots[op].stage) < yard and not is_siding(run.spots[op]):
                due_s = since_s + stages_of(run).stay_s(stage)
                wait_s = following.time_s - max(due_s, self.scene.conditions.ready_s(run, op, since_s))
                total_s += wait_s if wait_s > SIGNAL_STOP_S else 0
        return total_s

    def _visits(self, spell: Spell, train: int) -> Iterator[tuple[int, Visit]]:
        trail = self.scene.trails[train]
        stages = stages_of(trail.run)
        for stage, yard in stages.yards:
            if yard == spell.yard and (due_s := stages.due_s[stage]) < spell.recovered_s:
                arrival_s = self.soonest_s(train).get(stage)  # a cancelled train has none
                if arrival_s is not None and (stage > trail.spot.stage or arrival_s >= spell.until_s):
                    is_shut_out = due_s >= spell.from_s or arrival_s >= spell.until_s
                    yield train, Visit(spell, stage, is_shut_out and due_s < spell.until_s)


def past_s(trail: Trail) -> dict[int, int]:
    return stages_of(trail.run).times_s(move[:2] for move in trail.moves)


def cast_of(scene: Scene, defaults: YardSettings) -> Cast | None:
    """A closure counts from when it begins or a train that it affects is planned, until all has recovered."""
    spells = [_spell(c, defaults) for c in _joined(scene.situation.effects) if c.from_s < c.until_s < FOREVER]
    cast = Cast(scene, spells)
    return cast if cast.spells else None


def _joined(effects: Sequence[Effect]) -> list[Closure]:
    """A yard's closures that touch are one, with the newest terms: it never reopened between them."""
    joined: list[Closure] = []
    for new in (effect for effect in effects if isinstance(effect, Closure) and effect.terms):
        for old in [
            c for c in joined if c.zones == new.zones and c.from_s <= new.until_s and new.from_s <= c.until_s
        ]:
            joined.remove(old)
            new = new._replace(from_s=min(old.from_s, new.from_s), until_s=max(old.until_s, new.until_s))
        joined.append(new)
    return joined


def _spell(closure: Closure, defaults: YardSettings) -> Spell:
    assert closure.terms
    given = {name: value for name, value in closure.terms._asdict().items() if value is not None}
    terms, (yard,), until_s = defaults.model_copy(update=given), closure.zones, closure.until_s
    ends_s = (until_s + terms.window_s, until_s + terms.recovery_s)
    return Spell(yard, closure.from_s, until_s, *ends_s, terms.objective)
