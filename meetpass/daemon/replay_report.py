"""Sums up a series of plans: their delays, changes and solve times."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean

from meetpass.daemon.areas import Area
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import PublishedPlan
from meetpass.daemon.publishing.accuracy import ForecastAccuracy
from meetpass.daemon.publishing.tally import ChangeTally
from meetpass.daemon.replay import ReplayedResolve
from meetpass.daemon.solver_messages import LATE_S

_WORST = 5

_Run = tuple[str, str | None]


class ReplayReport:
    """Collects the figures that `meetpass replay` reports."""

    def __init__(self, area: Area | None = None) -> None:
        """With an area that is a railway, it measures the forecasts too."""
        self._railway, self._accuracy = area.as_railway if area else None, ForecastAccuracy()
        self._errors_s: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._times: list[str | int] = []
        self._delays_s: dict[_Run, int] = {}
        self._cancelled: set[_Run] = set()
        self._statuses: Counter[str] = Counter()
        self._tally = ChangeTally()
        self._first_plan_s: list[float] = []
        self._resolve_s: list[float] = []

    def add(self, resolve: ReplayedResolve) -> None:
        """Count in one re-solve and its plans."""
        if self._railway and resolve.area and resolve.area is not self._railway:
            self._railway, self._accuracy = resolve.area.as_railway, ForecastAccuracy()
        self._first_plan_s.append(resolve.first_plan_s)
        self._resolve_s.append(resolve.seconds)
        for plan in resolve.plans:
            self._add_plan(plan)
        if self._railway:
            trains = resolve.plans[-1]["trains"]
            for lead_s, method, error_s in self._accuracy.errors(
                self._railway, (*trains, *resolve.finished), resolve.situation.now_s
            ):
                self._errors_s[lead_s][method].append(abs(error_s))
            self._accuracy.keep_only({train["id"]: train for train in reversed(trains)})

    def as_json(self) -> Json:
        """Return the report. A train's delay is that in the last plan that has it."""
        ran = {run: delay_s for run, delay_s in self._delays_s.items() if run not in self._cancelled}
        worst = sorted((run for run in ran if ran[run]), key=ran.__getitem__, reverse=True)[:_WORST]
        return {
            "from": self._times[0],
            "until": self._times[-1],
            "resolves": len(self._resolve_s),
            "plans": dict(self._statuses),
            "trains": len(ran),
            "late_trains": sum(delay_s >= LATE_S for delay_s in ran.values()),
            "cancelled_trains": len(self._cancelled),
            "delay_s": {"total": sum(ran.values()), **_spread(list(ran.values()))},
            "latest_trains": [{"id": train, "date": day, "delay_s": ran[train, day]} for train, day in worst],
            "changes": dict(self._tally.kinds.most_common()),
            "orders_taken_back": self._tally.taken_back["order"],
            "taken_back": self._tally.taken_back,
            "forecast_error_s": {
                str(lead_s): {method: round(fmean(errors_s)) for method, errors_s in own.items()}
                for lead_s, own in sorted(self._errors_s.items())
            },
            "first_plan_ms": _spread([1000 * seconds for seconds in self._first_plan_s]),
            "resolve_ms": _spread([1000 * seconds for seconds in self._resolve_s]),
        }

    def _add_plan(self, plan: PublishedPlan) -> None:
        self._times[1:] = [plan["time"]]
        self._statuses[plan["status"]] += 1
        runs = {(train["id"], train.get("date")): train["delay_s"] for train in plan["trains"]}
        self._delays_s |= runs
        self._cancelled = self._cancelled - runs.keys() | {
            (t["id"], t.get("date")) for t in plan["cancelled"]
        }
        self._tally.add(plan)


def _spread(values: Sequence[float]) -> dict[str, int]:
    ordered = sorted(values) or [0]
    shares = {"median": 0.5, "p95": 0.95, "max": 1}
    return {name: round(ordered[math.ceil(share * len(ordered)) - 1]) for name, share in shares.items()}
