"""What recorded messages say of each run in the end, and what was said on the way."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.decoding import decode
from meetpass.daemon.messages.incoming import Estimate, RefusalError
from meetpass.daemon.replay import RecordedMessage
from meetpass.daemon.state.effects import runs_named
from meetpass.daemon.state.situation import (
    NO_POINTS,
    BlockageEffect,
    Effect,
    EstimateEffect,
    ReportedPoints,
    SlowdownEffect,
)
from meetpass.daemon.state.state import State
from meetpass.model.run import RunKey

_MOST_REASONS = 10


@dataclass
class RecordedRun:
    """A run's reports, the estimates that it had in turn, and the disturbances that named it."""

    points: ReportedPoints = NO_POINTS
    estimates: dict[int, EstimateEffect] = field(default_factory=dict)  # by time
    disturbances: dict[tuple[str, int], Effect] = field(default_factory=dict)  # by id and start


class Record:
    """The runs of the timetable in some recordings, which may overlap and be in any order."""

    def __init__(self, area: RailwayArea) -> None:
        self.area = area
        self.runs: dict[RunKey, RecordedRun] = {}
        self.restrictions: dict[tuple[str, int], BlockageEffect | SlowdownEffect] = {}  # by id and start
        self.messages: Counter[str] = Counter(accepted=0, rejected=0)
        self.rejections: list[str] = []  # the first few

    def add(self, recording: Iterable[RecordedMessage]) -> None:
        """Take in one recording. The state forgets in time, so what it holds is collected on the way."""
        state, earlier = State(self.area), {key: run.points for key, run in self.runs.items()}
        for recorded in recording:
            try:
                message = decode(recorded.channel, recorded.payload, is_own=recorded.is_accepted)
                state.vet(message)
            except RefusalError as error:
                self.messages["rejected"] += 1
                self.rejections = [*self.rejections, f"{recorded.place}: {error}"][:_MOST_REASONS]
                continue
            if state.would_forget(message):
                self._collect(state, earlier)
            state.apply(message)
            self.messages["accepted"] += 1
            versions = state.tables.disturbances.get(message.id) if isinstance(message, Estimate) else None
            live = versions and versions.live
            if isinstance(live, EstimateEffect) and live.run.train in self.area.timetable:
                self._run(live.run).estimates[live.time_s] = live
        self._collect(state, earlier)

    def _run(self, key: RunKey) -> RecordedRun:
        return self.runs.setdefault(key, RecordedRun())

    def _collect(self, state: State, earlier: Mapping[RunKey, ReportedPoints]) -> None:
        for key, points in state.tables.reports.items():
            if key.train in self.area.timetable:
                times_s = earlier.get(key, NO_POINTS).times_s | points.times_s
                self._run(key).points = points._replace(times_s=times_s)
        for name, versions in state.tables.disturbances.items():
            for effect in versions.effects:
                if isinstance(effect, BlockageEffect | SlowdownEffect):
                    self.restrictions[name, effect.from_s] = effect
                elif not isinstance(effect, EstimateEffect):
                    for key in (key for key in runs_named(effect) if key.train in self.area.timetable):
                        self._run(key).disturbances[name, getattr(effect, "from_s", 0)] = effect
