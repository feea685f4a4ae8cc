"""Which runs must be solved together."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import pairwise

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.estimation.circulation import Circulation
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.state.situation import OrderEffect, Situation
from meetpass.model.blocking_intervals import Intervals, adjacent
from meetpass.model.run import RunKey


class Ties:
    """Knows the runs that a unit, a connection or a dispatcher's order ties to a run."""

    def __init__(self, area: RailwayArea, situation: Situation, circulation: Circulation) -> None:
        self._links, self.circulation, self._now_s = area.links, circulation, situation.now_s
        self._ordered: dict[RunKey, list[RunKey]] = defaultdict(list)
        for order in (effect for effect in situation.effects if isinstance(effect, OrderEffect)):
            self._ordered[order.first].append(order.second)
            self._ordered[order.second].append(order.first)

    def of(self, key: RunKey) -> list[RunKey]:
        """Return those runs, whether they are in the horizon or not."""
        return [
            *(link.second for link in self.circulation.formed(key)),
            *(link.first for link in self.circulation.forming(key)),
            *(feeder for _, feeder in self._links.connections_to(key)),
            *self._links.fed_by(key),
            *self._ordered.get(key, ()),
        ]

    def groups(
        self, keys: Collection[RunKey], plan: OperatingPlan, intervals: Mapping[RunKey, Intervals]
    ) -> list[list[RunKey]]:
        """Sort the runs of a solved scope into groups."""
        lead_s = max((journey.run.longest_lead_s for journey in plan.journeys.values()), default=0)
        return _components(keys, [*self._pairs(plan), *adjacent(intervals, self._now_s - lead_s)])

    def _pairs(self, plan: OperatingPlan) -> Iterator[tuple[RunKey, RunKey]]:
        """Trains in safe places are checked together for their way out. A new order concerns two."""
        yield from ((key, other) for key in plan.journeys for other in self.of(key) if other in plan.journeys)
        yield from pairwise(plan.held)
        for subject in (*plan.advice.tentative, *plan.advice.announced):
            yield from pairwise(subject.runs)


def _components(keys: Collection[RunKey], pairs: Iterable[tuple[RunKey, RunKey]]) -> list[list[RunKey]]:
    component = {key: [key] for key in keys}
    for pair in pairs:
        smaller, larger = sorted((component[key] for key in pair), key=len)
        if smaller is not larger:
            larger += smaller
            component |= dict.fromkeys(smaller, larger)
    return sorted({id(own): sorted(own) for key, own in component.items() if key == own[0]}.values())
