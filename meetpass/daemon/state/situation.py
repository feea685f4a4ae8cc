"""What a re-solve starts from: the facts at one moment."""

from dataclasses import dataclass, field
from typing import NamedTuple

from meetpass.model.calendar import FOREVER
from meetpass.model.run import Run, RunKey, TimingPoint, Zone
from meetpass.model.timetable import Service


class Reports(NamedTuple):
    """What has been reported of one run, by the stages of its itinerary."""

    times_s: dict[int, int]
    tracks: dict[int, str]


NO_REPORTS = Reports({}, {})


class ReportedPoints(NamedTuple):
    """What has been reported of one run, by place, the latest report last. It holds for any itinerary."""

    times_s: dict[TimingPoint, int]
    tracks: dict[TimingPoint, str]  # by the move that leads there

    def on(self, run: Run) -> Reports:
        """Return the reports that lie on the run's itinerary."""
        if not (self.times_s or self.tracks):
            return NO_REPORTS
        stage_at = run.stage_at
        return Reports(
            {stage_at[point]: time_s for point, time_s in self.times_s.items() if point in stage_at},
            {stage_at[point]: track for point, track in self.tracks.items() if point in stage_at},
        )

    def until(self, time_s: int) -> "ReportedPoints":
        """Return these without the moves that were made later."""
        return self._replace(
            times_s={point: own_s for point, own_s in self.times_s.items() if own_s <= time_s}
        )


NO_POINTS = ReportedPoints({}, {})


class DelayEffect(NamedTuple):
    """A `delay` or a `breakdown`: the run makes no move from `from_s` until `until_s`."""

    run: RunKey
    from_s: int
    until_s: int
    is_breakdown: bool = False  # then it does not even run on to the end of its block


class LatenessEffect(NamedTuple):
    """A `delay` with `late_s`: the run's next departure after `time_s` is at least so late."""

    run: RunKey
    time_s: int
    late_s: int


class YardTerms(NamedTuple):
    """The terms that a `yard_closure` gives. What is None is as in the settings."""

    objective: str | None
    window_s: int | None
    recovery_s: int | None
    trains_per_hour: float | None = None


class BlockageEffect(NamedTuple):
    """A `blockage` or a `yard_closure`: no train enters the zones from `from_s` until `until_s`."""

    zones: frozenset[Zone]
    from_s: int
    until_s: int
    terms: YardTerms | None = None  # only where a yard is closed
    train: str | None = None  # only where a train that cannot be planned is in the way


class SlowdownEffect(NamedTuple):
    """A `slowdown`: running in the zones takes `factor` times as long, and is no faster than `speed_kmh`."""

    zones: frozenset[Zone]
    from_s: int
    until_s: int
    factor: float
    at_once: bool  # whether it also slows the trains that are inside already
    lifted_s: int = FOREVER  # when it was cleared or replaced, which frees those inside too
    speed_kmh: float | None = None


class CancelEffect(NamedTuple):
    """A `cancel`: the run does not go on after `from_s`."""

    run: RunKey
    from_s: int
    stays: bool = False  # on its track


class TurnEffect(NamedTuple):
    """A `short_turn` or a `turnaround`: the run ends at a station, and its unit forms these runs."""

    id: str
    run: RunKey
    at: str
    forms: tuple[RunKey, ...]
    min_turn_s: int | None
    put_away: bool
    ended_s: int = FOREVER  # when it was cleared or replaced


class DivertEffect(NamedTuple):
    """A `divert`: the run takes the way through these stations."""

    id: str
    run: RunKey
    via: tuple[str, ...]


class ExpectedCall(NamedTuple):
    """The times that an estimate gives for one of a train's calls. A time that is not given is 0."""

    number: int
    arrival_s: int
    departure_s: int


class EstimateEffect(NamedTuple):
    """An `estimate`: when a feed expects the run at some of its calls, and which it skips."""

    run: RunKey
    time_s: int
    calls: tuple[ExpectedCall, ...]
    skipped: frozenset[int]


class OrderEffect(NamedTuple):
    """An `order`, by which `first` passes the zones before `second`, or a `meet` of the two in a station."""

    id: str
    time_s: int
    first: RunKey
    second: RunKey
    zones: frozenset[Zone]
    is_meet: bool = False
    by_s: int = FOREVER  # it lapses if `first` cannot be there by then

    @property
    def parts(self) -> tuple["OrderEffect", ...]:
        """Return one order for each section. In a meet, each train comes before the other leaves."""
        if self.is_meet:
            return self, self._replace(first=self.second, second=self.first)
        sections = sorted(zone for zone in self.zones if zone.kind == "section")
        return tuple(self._replace(zones=frozenset([zone])) for zone in sections) or (self,)


class TrackEffect(NamedTuple):
    """A `track`: where the run passes these zones' places, it uses their tracks."""

    id: str
    time_s: int
    run: RunKey
    zones: frozenset[Zone]
    by_s: int = FOREVER  # it lapses if the run cannot be there by then


class HoldEffect(NamedTuple):
    """A `hold`: the run does not leave the station before `until_s`."""

    run: RunKey
    station: str
    until_s: int


class PriorityEffect(NamedTuple):
    """A `priority`: the run's delay has this weight."""

    run: RunKey
    weight: int


class AlertEffect(NamedTuple):
    """An `alert`, which bears on no plan. `blockage` is the JSON of the disturbance that it stands for."""

    zones: frozenset[Zone]
    from_s: int
    until_s: int
    text: str | None
    blockage: str


LastingEffect = DelayEffect | BlockageEffect | SlowdownEffect
"""Those that hold for a stretch of time."""
Ruling = OrderEffect | TrackEffect
"""A dispatcher's decision that rules some plans out. If it leaves none, it is ignored."""
Effect = (
    LastingEffect
    | Ruling
    | CancelEffect
    | EstimateEffect
    | LatenessEffect
    | TurnEffect
    | DivertEffect
    | HoldEffect
    | PriorityEffect
    | AlertEffect
)


@dataclass(frozen=True)
class Situation:
    """The facts at one moment, which a re-solve starts from. It is a copy, and never changes."""

    now_s: int
    applied: int = 0
    last_id: str | None = None
    reports: dict[RunKey, ReportedPoints] = field(default_factory=dict)
    effects: tuple[Effect, ...] = ()  # the oldest first
    mentioned: dict[RunKey, int] = field(default_factory=dict)  # the last message about each run
    extras: tuple[Service, ...] = ()  # the trains that have been added to the timetable
    ids: tuple[str, ...] = ()  # for each effect, that of its disturbance

    def reports_on(self, run: Run) -> Reports:
        """Return the reports of a run that lie on its itinerary."""
        return self.reports.get(run.key, NO_POINTS).on(run)
