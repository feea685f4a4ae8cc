"""From samples to least and usual times, for the line, each class and each train.

The usual time is a trimmed mean, which no mishap moves. Each level is drawn towards the one above it, the
more the fewer and noisier its samples are, as in a hierarchical model. Above the line stands the timetable.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from statistics import fmean, median, median_low, quantiles
from typing import NamedTuple, TypeVar

from meetpass.daemon.learning.samples import Sample
from meetpass.model.learnt import LearntTime, Subject
from meetpass.model.railway import DAY_S

LEAST_SAMPLES = 3

_TRIMMED = 0.2
_LINE_S, _CLASS_S, _TRAIN_S = 90, 12, 8
"""How far each level is expected to lie from the one above."""
_NOTABLE_S = 15
"""A train gets a time of its own only if that is so far from its class's."""
_WINSORISED = 0.9

_Key = TypeVar("_Key", bound=Hashable)


class _Estimate(NamedTuple):
    """The usual time beyond the timetable's, and how much less the least is."""

    excess_s: float
    slack_s: float


def pooled(samples: Iterable[Sample]) -> Iterator[LearntTime]:
    """Yield the times for which there are enough samples."""
    for subject, own in _grouped(samples, lambda sample: sample.subject).items():
        if len(own) >= LEAST_SAMPLES:
            yield from _levels(subject, own)


def least_of(values: Sequence[float]) -> float:
    """Return the third percentile. Below that are the errors of the reports."""
    return quantiles(values, n=100, method="inclusive")[2]


def _levels(subject: Subject, samples: list[Sample]) -> Iterator[LearntTime]:
    classes = _grouped(samples, lambda sample: (sample.service.label, sample.timetable_s))
    noise_s = _noise_s(classes.values())
    line = _estimate(samples, _Estimate(0, 0), noise_s / _LINE_S if subject.kind != "turn" else 0)
    yield _time(subject, line, median_low(sample.timetable_s for sample in samples), len(samples))
    for (label, timetable_s), members in sorted(classes.items(), key=lambda e: (e[0][0] or "", e[0][1])):
        own = line
        if len(classes) > 1 and len(members) >= LEAST_SAMPLES:
            own = _estimate(members, line, noise_s / _CLASS_S)
            yield _time(subject, own, timetable_s, len(members))._replace(label=label)
        trains = _grouped(members, lambda sample: sample.service.train)
        for train, runs in trains.items():
            if len(trains) > 1 and len(runs) >= LEAST_SAMPLES:
                estimate = _estimate(runs, own, _noise_s(trains.values()) / _TRAIN_S)
                if abs(estimate.excess_s - own.excess_s) >= _NOTABLE_S:
                    yield _time(subject, estimate, timetable_s, len(runs))._replace(train=train)


def _estimate(samples: Sequence[Sample], prior: _Estimate, doubt: float) -> _Estimate:
    """The prior counts as `doubt` squared samples."""
    excess_s, trust = sorted(map(_excess_s, samples)), len(samples) / (len(samples) + doubt**2)
    cut = int(_TRIMMED * len(excess_s) + 0.5)
    usual_s = fmean(excess_s[cut : len(excess_s) - cut])
    own = usual_s, max(0, usual_s - least_of(excess_s))
    return _Estimate(*(trust * new + (1 - trust) * old for new, old in zip(own, prior, strict=True)))


def _time(subject: Subject, estimate: _Estimate, timetable_s: int, samples: int) -> LearntTime:
    usual_s, lowest_s = min(DAY_S, timetable_s + estimate.excess_s), int(subject.kind == "run")
    least_s = 0 if subject.kind == "departure" else max(usual_s - estimate.slack_s, usual_s / 2 * lowest_s)
    time = LearntTime(subject, max(lowest_s, round(least_s)), max(lowest_s, round(usual_s)), samples)
    return time._replace(timetable_s=timetable_s) if subject.kind in ("run", "dwell") else time


def _noise_s(groups: Iterable[Sequence[Sample]]) -> float:
    """The standard deviation within the groups. The largest deviations count as the next largest."""
    deviations_s: list[float] = []
    for excess_s in ([_excess_s(sample) for sample in own] for own in groups if len(own) > 1):
        middle_s, widened = median(excess_s), (len(excess_s) / (len(excess_s) - 1)) ** 0.5
        deviations_s += [widened * abs(own_s - middle_s) for own_s in excess_s]
    if not deviations_s:
        return 0
    most_s = sorted(deviations_s)[int(_WINSORISED * len(deviations_s))]
    return math.sqrt(fmean(min(own_s, most_s) ** 2 for own_s in deviations_s))


def _excess_s(sample: Sample) -> int:
    return sample.seconds - sample.timetable_s


def _grouped(samples: Iterable[Sample], key: Callable[[Sample], _Key]) -> dict[_Key, list[Sample]]:
    groups = defaultdict(list)
    for sample in samples:
        groups[key(sample)].append(sample)
    return groups
