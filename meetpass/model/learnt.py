"""The times that a railway's record shows, and the railway and trains that follow from them.

A least time binds the plan, and so takes the place of the timetable's. A usual time forecasts it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

from meetpass.model.railway import Railway
from meetpass.model.timetable import Call, Service, with_reversals

Kind = Literal["run", "dwell", "departure", "turn", "headway"]


class Subject(NamedTuple):
    """What a time is of: a run between two stations, something at one, or a section's headway."""

    kind: Kind
    origin: str
    destination: str | None = None


class LearntTime(NamedTuple):
    """A least and a usual time, for one train, for a class, or with neither for the whole line."""

    subject: Subject
    least_s: int | None  # None for the timetable's
    usual_s: int | None
    samples: int | None = None
    label: str | None = None
    train: str | None = None
    timetable_s: int | None = None  # the least that the timetable gave the trains that it was learnt from


class Weights(NamedTuple):
    """How a forecast weighs what it knows, in percent. By default it takes the usual times as they are."""

    report_weight: int = 100
    """How much of a report's small difference from the forecast is taken to last."""
    estimate_weight: int = 100
    """The same for a feed's estimate at the start of a run. It rises to all as the train comes near."""
    recovery: int = 0
    """How much of the way from the usual running time to the least a late train goes."""
    pace: int = 100
    """Of the usual running times."""
    own_trend: int = 0
    """How much of what a train has lately lost on each run it will lose on the next ones."""
    recent_trains: int = 0
    """How much of what the last trains have lost on a run the next one will lose."""


class Learnt:
    """Finds the most specific time for a train."""

    def __init__(self, times: Iterable[LearntTime], weights: Weights | None = None) -> None:
        self.times, self.weights = tuple(times), weights or Weights()
        self._by_subject: dict[Subject, list[LearntTime]] = defaultdict(list)
        for time in self.times:
            self._by_subject[time.subject].append(time)

    def of(
        self, subject: Subject, service: Service | None = None, timetable_s: int = 0
    ) -> tuple[int, int] | None:
        """Return the least and the usual time: the train's own, or its class's, or else the line's.

        A train whose timetable gives it another time than the row's gets the same difference from that.
        """
        train, label = (service.train, service.label) if service else (None, None)
        fitting = [
            time
            for time in self._by_subject.get(subject, ())
            if time.train in (None, train) and time.label in (None, label)
        ]

        def distance(time: LearntTime) -> tuple[bool, bool, int]:
            return not time.train, not time.label, abs((time.timetable_s or 0) - timetable_s)

        if not (best := min(fitting, key=distance, default=None)):
            return None
        by_s = 0 if best.timetable_s is None else timetable_s - best.timetable_s
        least_s, usual_s = (
            timetable_s if own_s is None else own_s + by_s for own_s in (best.least_s, best.usual_s)
        )
        lowest_s = int(subject.kind == "run")
        least_s = min(least_s, usual_s) if best.least_s is None else least_s
        return max(lowest_s, least_s), max(lowest_s, least_s, usual_s)

    def railway(self, railway: Railway) -> Railway:
        """Return the railway with the learnt headways, where those are longer than its own."""
        sections = []
        for section in railway.sections:
            found = (self.of(Subject("headway", *ends)) for ends in (section.between, section.between[::-1]))
            least_s = max((own[0] for own in found if own), default=0)
            is_longer = least_s > railway.headway_on(section)
            sections.append(section.model_copy(update={"headway_s": least_s}) if is_longer else section)
        fields = {name: getattr(railway, name) for name in Railway.model_fields}
        return Railway(**fields | {"sections": tuple(sections)})

    def services(self, services: Sequence[Service]) -> Iterator[Service]:
        """Yield the trains with their least running and dwell times, and their times to turn."""
        by_name = {service.train: service for service in services}
        for service in services:
            own = service._replace(calls=with_reversals(list(self._calls(service)), service.train_class))
            if service.forms and (turn := self.of(Subject("turn", service.calls[-1].station), service)):
                # A link has one time, which forecasts the next departure if the unit is late.
                layover_s = min(service.layover_s(by_name[train]) for train in service.forms)
                own = own._replace(min_turn_s=max(turn[0], min(turn[1], layover_s)))
            yield own

    def _calls(self, service: Service) -> Iterator[Call]:
        calls = service.calls
        yield calls[0]
        for first, last in pairwise(listed_calls(service)):
            *passed, end = (
                call._replace(unlearnt_s=_unlearnt_s(call)) for call in calls[first + 1 : last + 1]
            )
            if run := self.of(*run_subject(service, first, last)):
                runs_s = shared_out(run[0], [call.min_run_s for call in (*passed, end)])
                *passed, end = (c._replace(min_run_s=s) for c, s in zip((*passed, end), runs_s, strict=True))
            dwell = self.of(*dwell_subject(service, last)) if has_dwell(service, last) else None
            # A call is a stop by its least dwell, if by nothing else.
            least_s = max(dwell[0], not end._replace(min_dwell_s=0).is_stop) if dwell else end.min_dwell_s
            yield from (*passed, end._replace(min_dwell_s=least_s))


def listed_calls(service: Service) -> list[int]:
    """Return the indices of the calls for which the timetable has a row."""
    return [index for index, call in enumerate(service.calls) if call.listed]


def has_dwell(service: Service, index: int) -> bool:
    """Say whether a call is a stop on the train's way, and not at one of its ends."""
    return 0 < index < len(service.calls) - 1 and service.calls[index].is_stop


def run_subject(service: Service, first: int, last: int) -> tuple[Subject, Service, int]:
    """Return what to look up for the run between two of a train's calls."""
    origin, *rest = service.calls[first : last + 1]
    subject = Subject("run", origin.station, service.calls[last].station)
    return subject, service, sum(_unlearnt_s(call)[0] for call in rest)


def dwell_subject(service: Service, index: int) -> tuple[Subject, Service, int]:
    """Return what to look up for one of a train's stops."""
    call = service.calls[index]
    return Subject("dwell", call.station), service, _unlearnt_s(call)[1]


def _unlearnt_s(call: Call) -> tuple[int, int]:
    return call.unlearnt_s or (call.min_run_s, call.min_dwell_s)


def shared_out(total_s: int, weights: Sequence[int]) -> list[int]:
    """Return whole parts of a time that add up to it, in proportion to the weights, or else alike."""
    reached = list(accumulate(weights if any(weights) else [1] * len(weights), initial=0))
    return [later - earlier for earlier, later in pairwise(total_s * own // reached[-1] for own in reached)]
