"""What the files of both planners have in common."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from meetpass.errors import PlacedError, unknown
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import clock_text, rolled_over_s
from meetpass.planning.entries import CaseEntry, Clock, Number, Place, Price, Whole, exact
from meetpass.planning.spacetime.demand import Terms

MOST_REQUESTS = 2000
MOST_STATIONS = 2000
MOST_SHIFT_S = 4 * 3600
MOST_WAIT_S = MOST_RUN_S = 6 * 3600
MOST_HEADWAY_S = 3 * 3600


def _divides_a_day(step_s: int) -> int:
    if DAY_S % step_s:
        raise ValueError("expected a step that divides a day, such as 30 or 60")
    return step_s


Step = Annotated[Whole, Field(ge=10, le=3600), AfterValidator(_divides_a_day)]
Headway = Annotated[Whole, Field(ge=1, le=MOST_HEADWAY_S)]


class CaseStation(CaseEntry):
    """A station in a planner's file. Its name alone will do."""

    id: Name
    km: Annotated[Number, Field(ge=-100_000, le=100_000)] | None = None
    may_wait: bool = True

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, fields: object) -> object:
        return {"id": fields} if isinstance(fields, str | int) else fields


class Priced(CaseEntry):
    """The profit, costs and caps of a class, or of a train that differs from its class.

    Costs are for a minute.
    """

    profit: Price | None = None
    shift_cost: Price | None = None
    stretch_cost: Price | None = None
    max_shift_s: Annotated[Whole, Field(le=MOST_SHIFT_S)] | None = None
    max_wait_s: Annotated[Whole, Field(le=MOST_WAIT_S)] | None = None


class Requested(Priced):
    """A train that asks for a path, with its class and any prices of its own."""

    id: Name
    train_class: Annotated[Name | None, Field(alias="class")] = None

    def settings(self, classes: Mapping[str, Priced]) -> dict[str, float]:
        """Return the train's own numbers, and those of its class where it has none."""
        sources = (classes.get(self.train_class or "", Priced()), self)
        return {key: value for own in sources for key, value in own if isinstance(value, int | float)}

    def terms(self, classes: Mapping[str, Priced]) -> Terms:
        """Return the train's prices and caps as the solver takes them."""
        own = self.settings(classes)
        prices = (
            own["profit"],
            own["shift_cost"],
            own["stretch_cost"],
            own.get("detour_cost", own["stretch_cost"]),
        )
        profit, shift, wait, detour = map(exact, prices)
        caps_s = int(own.get("max_shift_s", MOST_SHIFT_S)), int(own.get("max_wait_s", MOST_WAIT_S))
        return Terms(profit, shift, wait, detour, *caps_s)

    def price_mistakes(self, place: Place, classes: Mapping[str, Priced]) -> Iterator[PlacedError]:
        """Yield a mistake if the class is unknown, or a price is missing."""
        if classes and self.train_class and self.train_class not in classes:
            yield PlacedError((*place, "class"), unknown("class", self.train_class, classes))
        for key in ("profit", "shift_cost", "stretch_cost"):
            if key not in self.settings(classes):
                yield PlacedError((*place, key), "is missing, for the train and for its class")


class CaseCall(CaseEntry):
    """A train's times at a station, as the file gives them."""

    at: Name
    arrival: Clock | None = None
    departure: Clock | None = None

    @model_validator(mode="after")
    def _timed(self) -> Self:
        if self.arrival is None and self.departure is None:
            raise ValueError("expected an arrival or a departure")
        return self


class StationVisit(NamedTuple):
    """A train at a station, whether it stops or not. Times only grow along its way."""

    at: str
    arrival_s: int
    departure_s: int
    track: str | None = None  # that it leaves by, in a network


def visits_of(calls: Sequence[CaseCall]) -> list[StationVisit]:
    """Return calls as visits. A time that is left out equals the other."""
    visits, last_s = [], 0
    for call in calls:
        times_s = []
        for clock_s in (call.arrival, call.departure):
            if clock_s is not None:
                times_s.append(last_s := rolled_over_s(clock_s, last_s))
        visits.append(StationVisit(call.at, times_s[0], times_s[-1]))
    return visits


def time_mistakes(place: Place, calls: Sequence[CaseCall]) -> Iterator[PlacedError]:
    """Yield a mistake for each call whose times are impossible."""
    visits = visits_of(calls)
    for index, (_, arrival_s, departure_s, _) in enumerate(visits):
        run_s = arrival_s - visits[index - 1].departure_s if index else 0
        if run_s < 0 or departure_s < arrival_s:
            text = f"{clock_text(min(arrival_s, departure_s))} is earlier than the time before it"
            yield PlacedError((*place, index), f"{text}; for the next day, add 24 hours")
        if run_s > MOST_RUN_S:
            yield PlacedError(
                (*place, index), f"is more than {MOST_RUN_S // 3600} hours from the call before"
            )


def off_the_step(place: Place, step_s: int, *times_s: int | None) -> Iterator[PlacedError]:
    """Yield a mistake if one of the times is not a multiple of the step."""
    if any(time_s and time_s % step_s for time_s in times_s):
        yield PlacedError(place, f"is not in whole steps of {step_s} s; round it, or set a smaller step_s")
