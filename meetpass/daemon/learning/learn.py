"""The steps from a record to its learnt times."""

from typing import NamedTuple

from meetpass.daemon.learning.headways import headways
from meetpass.daemon.learning.passages import Passages
from meetpass.daemon.learning.pooling import pooled
from meetpass.daemon.learning.record import Record
from meetpass.daemon.learning.samples import Sampler
from meetpass.daemon.learning.tuning import tuned
from meetpass.model.learnt import Learnt


class Learning(NamedTuple):
    """What was learnt, the samples that were left out, and the forecasts that the weights were tried on."""

    learnt: Learnt
    left_out: int
    forecasts: int


def learn(record: Record) -> Learning:
    """Learn from the record of an area that has no learnt times itself."""
    passages = Passages(record)
    sampler = Sampler(record, passages)
    at_stops = list(pooled(sampler.stops()))
    times = [*pooled(sampler.runs(Learnt(at_stops))), *at_stops, *headways(record.area, passages)]
    weights, forecasts = tuned(record, Learnt(times))
    return Learning(Learnt(times, weights), sampler.left_out, forecasts)
