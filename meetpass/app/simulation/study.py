"""Runs the same delayed days in SUMO under each way of dispatching, and measures them."""

import asyncio
import tempfile
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.sumo.network import write_network
from meetpass.adapters.sumo.world import started
from meetpass.app.demo.baselines import timetable_order, with_incidents
from meetpass.app.demo.client import DaemonClient
from meetpass.app.demo.incidents import Incident, draw_incidents
from meetpass.app.simulation.closed_loop import LoopRecord, daemon_for, dispatch
from meetpass.app.simulation.coarse import coarse, coarse_service
from meetpass.app.simulation.day import NOTICE_S, SimulatedDay
from meetpass.app.simulation.dispatchers import Dispatcher, FirstComeFirstServed, PlanOrder, following
from meetpass.app.simulation.figures import DayFigures, day_figures, final_delays_s
from meetpass.app.simulation.trains import SimulatedRun, layout_for
from meetpass.app.simulation.variants import BASELINES, FIRST_COME, MEETPASS, TIMETABLE, Variant
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.rescheduling.problem.builder import ProblemBuilder
from meetpass.errors import InputError
from meetpass.model.calendar import Calendar, busiest_day
from meetpass.model.problem import Plan
from meetpass.model.run import Run, RunKey
from meetpass.model.timetable import Service
from meetpass.solvers.solve import solve

_DAYS_APART = 5
"""No run lasts so long, so the daemon never sees two simulated days at once."""

_HINDSIGHT_BUDGETS = 4


class StudyTerms(NamedTuple):
    """Which days and trains to simulate."""

    days: int
    seed: int
    from_s: int  # on the clock: the trains that start from then
    until_s: int  # and before then
    variants: Sequence[Variant] = ()
    baselines: Sequence[str] = BASELINES


Results = dict[str, list[DayFigures]]
"""For each way of dispatching, each day's figures."""


class Study:
    """The trains of an area's busiest day, on so many dates, and SUMO's network for them."""

    def __init__(
        self, files: AreaFiles, area: RailwayArea, terms: StudyTerms, on_day: Callable[[], None]
    ) -> None:
        """`on_day` is called whenever one day has been run in one way."""
        first = busiest_day(service.calendar for service in area.services.values())
        dates = [first + timedelta(_DAYS_APART * number) for number in range(terms.days)]
        self.services = [
            _unlinked(service)._replace(calendar=Calendar(also=frozenset(dates)))
            for service in area.services.values()
            if first in service.calendar and terms.from_s <= service.calls[0].departure_s < terms.until_s
        ]
        if not self.services:
            raise InputError("no train starts in the hours to simulate")
        self._files, self._terms, self._on_day = files, terms, on_day
        self._area, self._dates = RailwayArea(area.railway, self.services), [day.isoformat() for day in dates]
        self._incidents = [
            draw_incidents(self.services, f"{terms.seed}/{n}", at_stops=True) for n in range(terms.days)
        ]
        self._alone_s: dict[tuple[int, Incident | None], int] = {}
        self._layout, self._network = layout_for(area.railway, self.services), Path()

    async def results(self) -> Results:
        """Run every day in every way."""
        with tempfile.TemporaryDirectory() as folder:
            moves = (move for run in self._simulated(0) for move in run.all_moves())
            self._network = write_network(Path(folder), moves)
            results = {MEETPASS: await self._by_daemon(None)}
            for variant in self._terms.variants:
                results[variant] = await self._by_daemon(variant)
            for name in self._terms.baselines:
                results[name] = [self._by_rule(name, number) for number in range(self._terms.days)]
        return results

    def _runs(self, number: int) -> list[Run]:
        return [self._area.run(RunKey(service.train, self._dates[number])) for service in self.services]

    def _simulated(self, number: int) -> list[SimulatedRun]:
        pairs = zip(self.services, self._runs(number), strict=True)
        return [SimulatedRun(self._area.railway, self._layout, service, run) for service, run in pairs]

    async def _by_daemon(self, variant: Variant | None) -> list[DayFigures]:
        figures = []
        for area, days in self._areas(variant):
            start_s = min(run.start_s for run in self._runs(days[0])) - NOTICE_S
            async with daemon_for(self._files, area, start_s) as client:
                figures += [await self._dispatched(client, number, variant) for number in days]
        return figures

    def _areas(self, variant: Variant | None) -> Iterator[tuple[RailwayArea, Sequence[int]]]:
        """The area as each daemon knows it, with the days that this daemon runs."""
        railway, days = self._area.railway, range(self._terms.days)
        if variant is Variant.FORESIGHT:
            for number in days:
                struck = {incident.train: incident for incident in self._incidents[number]}
                services = [foreseen(own, struck.get(own.train)) for own in self.services]
                yield RailwayArea(railway, services), [number]
        elif variant is Variant.COARSE:
            yield RailwayArea(coarse(railway), [coarse_service(own) for own in self.services]), days
        else:
            yield self._area, days

    async def _dispatched(self, client: DaemonClient, number: int, variant: Variant | None) -> DayFigures:
        simulated, incidents = self._simulated(number), self._incidents[number]
        runs, budget_s = [own.run for own in simulated], self._files.settings.solver.budget_s
        order = PlanOrder(runs, times_points=variant is not Variant.COARSE)
        with started(self._network, [own.vehicle for own in simulated]) as world:
            day = SimulatedDay(world, self._area.railway, simulated, incidents, order)
            record = await dispatch(
                client, day, order, runs, budget_s, gives_advice=variant is Variant.ADVICE
            )
        # This runs each train alone, which can take so long that the broker would miss the loop's pings.
        return await asyncio.to_thread(self._figures, number, simulated, day, record)

    def _by_rule(self, name: str, number: int) -> DayFigures:
        simulated, incidents = self._simulated(number), self._incidents[number]
        runs = [own.run for own in simulated]
        dispatcher: Dispatcher
        if name == FIRST_COME:
            dispatcher = FirstComeFirstServed(runs)
        else:
            dispatcher = following(
                runs, timetable_order(runs) if name == TIMETABLE else self._best(runs, incidents)
            )
        return self._figures(number, simulated, self._run_day(simulated, incidents, dispatcher))

    def _best(self, runs: Sequence[Run], incidents: Sequence[Incident]) -> Plan:
        """The best plan that the solver finds when it knows every delay from the start."""
        builder = ProblemBuilder.for_runs(with_incidents(runs, incidents))
        plan = solve(builder.problem, budget_s=_HINDSIGHT_BUDGETS * self._files.settings.solver.budget_s).plan
        return builder.as_moves(plan) if plan else timetable_order(runs)

    def _run_day(
        self, simulated: Sequence[SimulatedRun], incidents: Sequence[Incident], dispatcher: Dispatcher
    ) -> SimulatedDay:
        with started(self._network, [own.vehicle for own in simulated]) as world:
            day = SimulatedDay(world, self._area.railway, simulated, incidents, dispatcher)
            while not day.is_over:
                day.step()
        return day

    def _figures(
        self,
        number: int,
        simulated: Sequence[SimulatedRun],
        day: SimulatedDay,
        record: LoopRecord | None = None,
    ) -> DayFigures:
        struck = {incident.train: incident for incident in self._incidents[number]}
        alone_s = [self._alone(n, own, struck.get(own.service.train)) for n, own in enumerate(simulated)]
        self._on_day()
        return day_figures(simulated, day, alone_s, record)

    def _alone(self, train: int, own: SimulatedRun, incident: Incident | None) -> int:
        """A train's delay in SUMO with the railway to itself."""
        if (train, incident) not in self._alone_s:
            day = self._run_day([own], [incident] if incident else [], FirstComeFirstServed([own.run]))
            (self._alone_s[train, incident],) = final_delays_s([own], day)
        return self._alone_s[train, incident]


def _unlinked(service: Service) -> Service:
    """The simple rules know no units and no diversions, so the daemon is compared with them without both."""
    return service._replace(
        forms=(), train_class=service.train_class.model_copy(update={"may_divert": False})
    )


def foreseen(service: Service, incident: Incident | None) -> Service:
    """Return the train with the incident's lost time written into its timetable."""
    if not incident:
        return service
    calls, lost_s = list(service.calls), incident.lost_s
    call = calls[incident.call]
    if incident.call:
        call = call._replace(min_dwell_s=call.min_dwell_s + lost_s)
    else:
        call = call._replace(arrival_s=call.arrival_s + lost_s)
    calls[incident.call] = call._replace(departure_s=call.departure_s + lost_s)
    return service._replace(calls=tuple(calls))
