"""Turns a train's journey into its entry in the published plan, and reads such an entry."""

from bisect import bisect

from meetpass.daemon.areas import Area, TimedMoves, TrainSummary
from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.advice_record import Wait
from meetpass.daemon.estimation.operating_plan import Journey, OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.messages.outgoing import PublishedCall, PublishedRun, PublishedTrain
from meetpass.daemon.publishing.causes import published_waits
from meetpass.model.run import Run, RunKey
from meetpass.model.timetable import Service

_CACHED_TRAINS = 512


def run_key(entry: PublishedRun) -> RunKey:
    """Return the run that an entry of a plan is about."""
    return RunKey(entry["id"], entry.get("date") or "")


def timetabled_calls(entry: PublishedTrain, service: Service) -> dict[int, PublishedCall]:
    """Return an entry's calls by the timetable's index. A diversion's own stations have none."""
    calls, stations, first = {}, service.stations, 0
    for call in entry["calls"]:
        if call["at"] in stations[first:]:
            calls[number := stations.index(call["at"], first)] = call
            first = number + 1
    return calls


def published_train(
    area: Area,
    journey: Journey,
    operating_plan: OperatingPlan,
    progress: TrainProgress | None = None,
    *,
    is_silent: bool = False,
    has_estimate: bool = False,
) -> PublishedTrain:
    """Return the train's entry. Plans share an entry that has not changed, so nobody may alter it.

    A train that is held gets later while it waits.
    """
    key, now_s = journey.run.key, operating_plan.time_s
    cancelled, halted = key in operating_plan.cancelled, operating_plan.held.get(key)
    unit = (
        tuple([each.train for each in operating_plan.forms.get(key, ())]),
        key in operating_plan.put_away,
        key in operating_plan.without_unit,
    )
    run, moves = journey.run, tuple([move[:2] for move in journey.moves])
    halted = False if halted is None and run.stays_on_track else halted
    overdue_s = 0 if halted is None else run.delay_s((way, now_s) for way in run.onward(moves[-1][0]))
    made = len(progress.moves) if progress else bisect(moves, now_s, key=lambda move: move[1])
    reported = frozenset(progress.reports.times_s if progress else ())
    restarts = tuple([n for n, move in enumerate(journey.moves) if move.from_stop]) if run.has_timings else ()
    summary = TrainSummary(overdue_s, cancelled, halted, made, restarts, *unit, reported)
    return _entry(
        area, run, moves, summary, operating_plan.advice.waits.get(key, ()), is_silent, has_estimate
    )


@dated_caches.of(_CACHED_TRAINS)
def _entry(
    area: Area,
    run: Run,
    moves: TimedMoves,
    summary: TrainSummary,
    waits: tuple[Wait, ...],
    is_silent: bool,
    has_estimate: bool,
) -> PublishedTrain:
    entry = area.describe_train(
        run, moves, summary._replace(delay_s=max(run.delay_s(moves), summary.delay_s))
    )
    if published := published_waits(area, run, moves, waits, entry["delay_s"]):
        entry["waits"] = published
    if is_silent:
        entry["silent"] = True
    if has_estimate:
        entry["estimated"] = True
    return entry
