"""What a deviation costs, and how that is written into the problem."""

import statistics
from collections import Counter
from collections.abc import Sequence
from functools import partial

from meetpass.config.settings import SolverSettings
from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.advice_record import Subject
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.publishing.deviations import Deviation
from meetpass.daemon.rescheduling.problem.builder import ProblemBuilder
from meetpass.daemon.rescheduling.stability.line_waits import LineWait
from meetpass.model.calendar import FOREVER
from meetpass.model.problem import MAX_VALUE, Cost, Precedence
from meetpass.model.run import Run, RunKey, TimingPoint
from meetpass.model.soft_precedences import PricedProblem

USUAL_PRICE_S = 30
_TRACK_SHARE = 0.5
_TAKEN_BACK_FACTOR = 8
_TYPICAL_DELAY_S = 900
_NEGLIGIBLE_SHARE = 0.1


class ChangePrices:
    """The price of each kind of deviation, in the units of the plan's cost."""

    def __init__(self, area: Area, settings: SolverSettings, runs: Sequence[Run]) -> None:
        price_s = settings.change_price_s
        if price_s is None:
            price_s = USUAL_PRICE_S if area.as_railway and settings.min_gain else 0
        rates = [_cost_per_s(run) for run in runs if run.costs] if price_s else ()
        self.base = price_s * statistics.median(rates or [0])
        self._announce_s = max(1, settings.announce_s)

    def of(self, deviation: Deviation, now_s: int, *, is_taken_back: bool) -> int:
        """Return a deviation's price. It is the base far ahead, and rises to twice that as its time comes."""
        nearness = self._announce_s / (self._announce_s + deviation.decide_by_s - now_s)
        factor = (1 if deviation.is_order else _TRACK_SHARE) * (_TAKEN_BACK_FACTOR if is_taken_back else 1)
        return round(self.base * (1 + nearness) * factor)

    @property
    def of_line_wait(self) -> int:
        """Return the price of a long wait outside a station, which is above that of a new track."""
        return round(2 * self.base)


def _cost_per_s(run: Run) -> float:
    """What a second of a typical delay costs at the run's last priced operation."""
    last = [cost for cost in run.costs if cost.operation == max(run.charged)]
    time_s = min(cost.threshold_s for cost in last) + _TYPICAL_DELAY_S
    total = sum(c.step + c.per_second * (time_s - c.threshold_s) for c in last if c.threshold_s <= time_s)
    return total / _TYPICAL_DELAY_S


class ProblemPrices:
    """The prices that the problem has so far. A deviation gets its price when some plan first has it."""

    def __init__(self, builder: ProblemBuilder) -> None:
        self._builder = builder
        self._charged = Counter[tuple[Subject, str]]()  # for any other choice than that one
        self._line_waits: dict[tuple[RunKey, TimingPoint], tuple[int, int]] = {}  # from when, and the price

    def __bool__(self) -> bool:
        return bool(self._charged)

    def add(self, deviation: Deviation, price: int) -> bool:
        """Have the problem charge at least this much for a deviation. Say if it did not before.

        An order pays once, however many sections it covers. Its last section takes the price, as the same
        swap from any other station on has that too. If the swap begins sooner, its first takes the rest.
        """
        choices = list(deviation.before.items())
        charged = sum(self._charged[each] for each in choices)
        if is_short := price - charged > _NEGLIGIBLE_SHARE * price:
            self._charged[choices[0 if charged else -1]] += price - charged
        return is_short

    def add_line_wait(self, wait: LineWait, price: int) -> bool:
        """Have the problem charge for a wait outside a station. Say if it did not before."""
        if is_new := wait.from_s < self._line_waits.get(wait[:2], (FOREVER, 0))[0]:
            self._line_waits[wait[:2]] = wait.from_s, price
        return is_new

    def problem(self) -> PricedProblem:
        """Return the problem with the prices."""
        waits, soft, costs = self._builder.waits, Counter[Precedence](), list[Cost]()
        for (subject, was), price in self._charged.items():
            gates = partial(_priced_ops, subject, was)
            if len(subject.runs) == 1:
                costs += waits.costs(subject.runs[0], gates, price)
            elif precedence := waits.precedence(subject.runs[int(was)], subject.runs[1 - int(was)], gates):
                soft[precedence] = min(soft[precedence] + price, MAX_VALUE)
        for (key, arrival), (from_s, price) in self._line_waits.items():
            costs += waits.costs(key, partial(_arrival_ops, arrival), price, from_s)
        return PricedProblem(self._builder.problem, soft, costs)


def _arrival_ops(arrival: TimingPoint, progress: TrainProgress) -> list[int]:
    return progress.run.ops_at.get(progress.run.stage_at.get(arrival, -1), [])


def _priced_ops(subject: Subject, was: str, progress: TrainProgress) -> list[int]:
    """The operations on the stretch of an order, or those on any other track than the known one."""
    run = progress.run
    if len(subject.runs) == 1 and subject.zone.kind == "resource":
        return [op for op in run.successors[run.number[subject.zone.name]] if op != run.number[was]]
    inside = [op for op, spot in enumerate(run.spots) if subject.zone in spot.zones]
    return inside if subject.runs[1:] else [op for op in inside if run.spots[op].track != was]
