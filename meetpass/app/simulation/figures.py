"""What is measured of a simulated day, and of all the days together."""

from collections.abc import Mapping, Sequence
from statistics import fmean, quantiles
from typing import Any, NamedTuple

from meetpass.app.simulation.closed_loop import LoopRecord
from meetpass.app.simulation.day import SimulatedDay
from meetpass.app.simulation.trains import SimulatedRun

PUNCTUAL_S = 180
"""A train is punctual if it ends less than so late."""


class DayFigures(NamedTuple):
    """One day under one way of dispatching. Delays are at each train's last station."""

    delay_s: int
    knock_on_s: int  # the delay, less what each train would have had alone
    weighted_knock_on_s: int  # by class, as the daemon's cost is
    punctual: int
    unplanned_stops: int
    deadlocked: bool
    refused_routes: int  # that were set, and for which SUMO's signal stayed at danger
    plans_set_aside: int
    changes: int  # of order, track or hold, that were announced
    taken_back: int
    forecast_errors_s: list[int]  # of the plans 15 minutes ahead, where no delay came in between


def final_delays_s(runs: Sequence[SimulatedRun], day: SimulatedDay) -> list[int]:
    """Return how late each train came to its last station. One that never did counts until the day's end."""
    delays_s = []
    for own, moves in zip(runs, day.moves, strict=True):
        last = own.run.station_stages[-1]
        due_s = next(spot.due_s for spot in own.run.spots if spot.stage == last) or 0
        delays_s.append(max(0, (moves[last - 1][1] if len(moves) >= last else day.now_s) - due_s))
    return delays_s


def day_figures(
    runs: Sequence[SimulatedRun], day: SimulatedDay, alone_s: Sequence[int], record: LoopRecord | None
) -> DayFigures:
    """Measure a day that is over. `alone_s` has each train's delay with the railway to itself."""
    delays_s, moves = final_delays_s(runs, day), day.moves
    knock_on_s = [delay_s - own_s for delay_s, own_s in zip(delays_s, alone_s, strict=True)]
    errors_s = []
    for made_s, train, stage, time_s in record.forecasts if record else ():
        if record and len(moves[train]) >= stage:
            real_s = moves[train][stage - 1][1]
            if not any(made_s < known_s < max(time_s, real_s) for known_s in record.delays_s):
                errors_s.append(real_s - time_s)
    return DayFigures(
        delay_s=sum(delays_s),
        knock_on_s=sum(knock_on_s),
        weighted_knock_on_s=sum(
            own.service.train_class.weight * s for own, s in zip(runs, knock_on_s, strict=True)
        ),
        punctual=sum(delay_s < PUNCTUAL_S for delay_s in delays_s),
        unplanned_stops=day.unplanned_stops,
        deadlocked=day.is_deadlocked,
        refused_routes=day.refusals,
        plans_set_aside=record.set_aside if record else 0,
        changes=sum(record.changes.announced.values()) if record else 0,
        taken_back=sum(record.changes.taken_back.values()) if record else 0,
        forecast_errors_s=errors_s,
    )


def summary(results: Mapping[str, Sequence[DayFigures]], trains: int) -> dict[str, Any]:
    """Return the means, sums and daily figures of each way of dispatching, ready for JSON."""
    return {name: _summary(days, trains) for name, days in results.items()}


def _summary(days: Sequence[DayFigures], trains: int) -> dict[str, Any]:
    errors_s = [abs(error_s) for day in days for error_s in day.forecast_errors_s]
    return {
        "delay_s": round(fmean(day.delay_s for day in days)),
        "knock_on_s": round(fmean(day.knock_on_s for day in days)),
        "weighted_knock_on_s": round(fmean(day.weighted_knock_on_s for day in days)),
        "punctuality": round(fmean(day.punctual for day in days) / trains, 4),
        "unplanned_stops": round(fmean(day.unplanned_stops for day in days), 1),
        "deadlocks": sum(day.deadlocked for day in days),
        "refused_routes": sum(day.refused_routes for day in days),
        "plans_set_aside": sum(day.plans_set_aside for day in days),
        "changes": sum(day.changes for day in days),
        "changes_taken_back": sum(day.taken_back for day in days),
        "forecast_error_s": {
            "count": len(errors_s),
            "mean": round(fmean(errors_s), 1),
            "p95": round(quantiles(errors_s, n=20, method="inclusive")[-1]),
        }
        if len(errors_s) > 1
        else None,
        "daily_knock_on_s": [day.knock_on_s for day in days],
        "daily_weighted_knock_on_s": [day.weighted_knock_on_s for day in days],
    }
