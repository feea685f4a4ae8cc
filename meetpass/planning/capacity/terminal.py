"""The file of `plan capacity`. Times are seconds from the start of the first day."""

from collections.abc import Iterable, Iterator
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from meetpass.errors import PlacedError
from meetpass.model.calendar import Weekday
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.planning.entries import Case, CaseEntry, Clock, Number, Place, Whole, repeats, strangers

MOST_DAYS = 14
MOST_SERVICES = 200
AS_IT_IS = "as it is"
WEEK_S = 7 * DAY_S

_Duration = Annotated[Whole, Field(le=4 * DAY_S)]
_Window = Annotated[
    tuple[Clock, Clock], BeforeValidator(lambda own: (own, own) if isinstance(own, str) else own)
]
_Plan = Annotated[tuple[Name, ...], Field(min_length=1, max_length=50)]
_Share = Annotated[Number, Field(gt=0, le=1)]


class Break(CaseEntry):
    """A time in which a resource does not work, daily or on some weekdays. It may go over midnight."""

    begins: Annotated[Clock, Field(alias="from")]
    until: Clock
    weekdays: Annotated[frozenset[Weekday], Field(min_length=1)] | None = None  # on which it begins

    @property
    def length_s(self) -> int:
        """Return how long it lasts. Only one on some weekdays can last a whole day, or longer."""
        length_s = self.until - self.begins
        return length_s if self.weekdays and length_s > 0 else length_s % DAY_S


class Resource(CaseEntry):
    """Tracks, machines or crews of one kind, and how many of them there are."""

    capacity: Annotated[Whole, Field(le=1000)] = 1
    breaks: Annotated[tuple[Break, ...], Field(max_length=30)] = ()
    max_utilisation: _Share | None = None


class TerminalOperation(CaseEntry):
    """A piece of work on a train, with its duration and the resources that it needs."""

    duration_s: _Duration
    resources: tuple[Name, ...] = ()
    max_wait_s: _Duration | None = None


class TerminalService(CaseEntry):
    """A train that visits the terminal, with its windows for arrival and departure."""

    id: Name
    day: Annotated[Whole, Field(ge=1, le=MOST_DAYS)] = 1
    arrival: _Window
    departure: _Window
    plans: tuple[Name, ...] | None = None

    @property
    def windows_s(self) -> tuple[range, range]:
        """Return the windows of arrival and departure.

        A time before the one it follows is on the next day.
        """
        zero_s, (first_s, last_s), (leaves_s, latest_s) = (self.day - 1) * DAY_S, self.arrival, self.departure
        last_s, latest_s = last_s + DAY_S * (last_s < first_s), latest_s + DAY_S * (latest_s < leaves_s)
        later_s = zero_s + DAY_S * (latest_s < first_s)
        return range(zero_s + first_s, zero_s + last_s + 1), range(later_s + leaves_s, later_s + latest_s + 1)


class Scenario(CaseEntry):
    """A variant of the terminal.

    What it says of a resource or an operation replaces the case's value, key by key.
    """

    id: Name
    resources: dict[Name, Resource] = {}
    operations: dict[Name, TerminalOperation] = {}
    plans: dict[Name, _Plan] = {}


class Terminal(Case):
    """A freight terminal with its resources, its plans of work, and its existing and candidate trains."""

    period_s: Annotated[Whole, Field(ge=3600, le=MOST_DAYS * DAY_S)] | None = None
    first_day: Weekday = 0
    separation_s: Annotated[Whole, Field(le=3 * 3600)] = 0
    max_utilisation: _Share = 1.0
    resources: Annotated[dict[Name, Resource], Field(max_length=50)]
    operations: dict[Name, TerminalOperation]
    plans: Annotated[dict[Name, _Plan], Field(min_length=1, max_length=20)]
    existing: Annotated[tuple[TerminalService, ...], Field(max_length=MOST_SERVICES)] = ()
    candidates: Annotated[tuple[TerminalService, ...], Field(min_length=1, max_length=MOST_SERVICES)]
    scenarios: Annotated[tuple[Scenario, ...], Field(max_length=10)] = ()

    @property
    def services(self) -> tuple[TerminalService, ...]:
        """Return the existing trains, and then the candidates."""
        return (*self.existing, *self.candidates)

    @property
    def span_s(self) -> range:
        """Return the time whose working hours utilisation is measured over."""
        if self.period_s:
            return range(self.period_s)
        windows_s = [window for service in self.services for window in service.windows_s]
        return range(min(w.start for w in windows_s), max(w[-1] for w in windows_s) + self.separation_s)

    def weekly_breaks(self, resources: Iterable[str]) -> list[tuple[int, int]]:
        """Return when each break of these resources begins in the case's first week, and its length."""
        return [
            ((day - self.first_day) % 7 * DAY_S + own.begins % DAY_S, own.length_s)
            for name in resources
            for own in self.resources[name].breaks
            for day in own.weekdays or range(7)
        ]

    def plans_of(self, service: TerminalService) -> list[str]:
        """Return the names of the plans that a train may follow."""
        return [name for name in self.plans if service.plans is None or name in service.plans]

    def under(self, scenario: Scenario) -> "Terminal":
        """Return the terminal as a scenario changes it."""
        changes = {
            key: known
            | {
                name: known.get(name, own).model_copy(
                    update={f: getattr(own, f) for f in own.model_fields_set}
                )
                for name, own in new.items()
            }
            for key, known, new in (
                ("resources", dict[str, CaseEntry](self.resources), scenario.resources),
                ("operations", dict[str, CaseEntry](self.operations), scenario.operations),
            )
        }
        return self.model_copy(update={**changes, "plans": self.plans | scenario.plans, "scenarios": ()})

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the file's repeated ids, unknown names and impossible times."""
        yield from repeats("existing", existing := [service.id for service in self.existing], "service")
        yield from repeats("candidates", (service.id for service in self.candidates), "service", existing)
        yield from repeats("scenarios", (scenario.id for scenario in self.scenarios), "scenario", [AS_IT_IS])
        yield from self._layout_mistakes(())
        for index, scenario in enumerate(self.scenarios):
            yield from self.under(scenario)._layout_mistakes(("scenarios", index))
        plans = {*self.plans, *(name for scenario in self.scenarios for name in scenario.plans)}
        for key, services in (("existing", self.existing), ("candidates", self.candidates)):
            for index, service in enumerate(services):
                yield from strangers((key, index, "plans"), service.plans or (), "plan", plans)
                if not all(service.windows_s) or service.windows_s[1][-1] < service.windows_s[0].start:
                    yield PlacedError(
                        (key, index), "expected its times in order; for a later day, add 24 hours"
                    )

    def _layout_mistakes(self, place: Place) -> Iterator[PlacedError]:
        for name, operation in self.operations.items():
            yield from strangers(
                (*place, "operations", name), operation.resources, "resource", self.resources
            )
        for name, plan in self.plans.items():
            yield from strangers((*place, "plans", name), plan, "operation", self.operations)
        for name, resource in self.resources.items():
            if resource.breaks and (self.period_s or 0) % DAY_S:
                yield PlacedError(
                    (*place, "resources", name), "breaks are daily, so period_s must be whole days"
                )
            if any(own.weekdays for own in resource.breaks) and (self.period_s or 0) % WEEK_S:
                yield PlacedError(
                    (*place, "resources", name), "a break has weekdays, so period_s must be whole weeks"
                )
            if any(own.weekdays and own.begins >= DAY_S for own in resource.breaks):
                yield PlacedError(
                    (*place, "resources", name), "a break with weekdays must begin before 24:00"
                )
            if not all(own.length_s for own in resource.breaks):
                yield PlacedError(
                    (*place, "resources", name), "a break must end at another time than it begins"
                )


class ServiceSchedule(NamedTuple):
    """The plan that a train follows, and the start of each of its operations."""

    service: str
    plan: str
    starts_s: tuple[int, ...]  # of each operation, and then the departure
