"""Answers a blockage with a few packages of decisions, each with the cost of the plan it leads to."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from meetpass.daemon.areas import RailwayArea, require_railway
from meetpass.daemon.estimation.horizon import cancelled_in, stops_cancelled
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import PlanBody
from meetpass.daemon.messages.responses import PublishedOption
from meetpass.daemon.ports import NoAnswerError
from meetpass.daemon.publishing.connections import in_minutes
from meetpass.daemon.requests.crossings import blocked_until_s, crossings
from meetpass.daemon.requests.packages import Package, packages
from meetpass.daemon.requests.router import Request
from meetpass.daemon.requests.supposing import SOLVING_S, HypotheticalSolver, given, supposed
from meetpass.daemon.solver_messages import LATE_S
from meetpass.daemon.state.situation import BlockageEffect, DelayEffect, Situation
from meetpass.model.calendar import FOREVER
from meetpass.model.names import MAX_NAME


class OptionsRequest(Request):
    """Asks what can be done about the present blockages. One with no end lasts `duration_s` more."""

    duration_s: Annotated[int, Field(strict=True, ge=60, le=86_400)] = 7200


class OptionsRequestHandler:
    """Answers `request/options`."""

    def __init__(self, daemon: Daemon, solver: HypotheticalSolver, budget_s: float) -> None:
        self._daemon, self._solver, self._budget_s = daemon, solver, budget_s

    async def prepare(self) -> None:
        """Where trains can be turned short, start the solver now, so that an answer comes at once."""
        area = self._daemon.state.area.as_railway
        if area and any(station.turn for station in area.railway.stations):
            with suppress(NoAnswerError):
                await self._daemon.settled()  # the live solver starts first
            await self._solver.prepare()

    async def answer(self, fields: Json) -> Json:
        """Return waiting, and each package with a full plan in which the units balance, cheapest first."""
        request, daemon = OptionsRequest.model_validate(fields), self._daemon
        area = require_railway(daemon.state.area, " to turn trains at")
        published = await daemon.settled()
        state, now_s, current = daemon.state.copy(), daemon.now_s, daemon.publisher.history.plan
        assert current
        situation = _with_ends(state.situation(now_s), now_s + request.duration_s)
        drafts = await asyncio.to_thread(_drafts, area, situation, current)
        options: list[PublishedOption] = []
        for text, decisions in drafts:
            disturbances = [state.dated({"id": _id_of(each)} | each, now_s) for each in decisions]
            after = _with_ends(supposed(state, now_s, disturbances), now_s + request.duration_s)
            plan = await self._solver.plan(
                given(after, published), min(self._budget_s, SOLVING_S / len(drafts))
            )
            if not options or _is_sound(plan, current):
                stamped = [each | {"time": area.stamp(each["time"])} for each in disturbances]
                cost = plan["cost"] + _unpriced(area, after, situation)
                options.append(
                    PublishedOption(text=f"{text} {_effect(plan)}", cost=cost, disturbances=stamped)
                )
        return {"options": sorted(options, key=lambda option: option["cost"])}


def _with_ends(situation: Situation, until_s: int) -> Situation:
    """Plans of safe places cannot be compared, so what has no end gets one."""
    effects = (
        each._replace(until_s=max(until_s, each.from_s))
        if isinstance(each, BlockageEffect | DelayEffect) and each.until_s == FOREVER
        else each
        for each in situation.effects
    )
    return replace(situation, effects=tuple(effects))


def _drafts(area: RailwayArea, situation: Situation, plan: PlanBody) -> list[Package]:
    """Waiting, and then the other packages."""
    blocked_s = blocked_until_s(area, situation, plan["trains"])
    if not blocked_s:
        return [Package("Nothing is blocked, so go on as planned.", [])]
    if not (waiting := list(crossings(area, plan["trains"], blocked_s, situation.now_s))):
        return [Package("Go on as planned.", [])]
    until = area.clock_text(max(blocked_s.values()), situation.now_s)
    return [Package(f"Wait until {until}.", []), *packages(area, waiting, blocked_s.keys())]


def _id_of(decision: Json) -> str:
    """A run's newest option takes the place of its earlier one."""
    name = f"option/{decision['date']}/{decision['train']}"
    return name if len(name) <= MAX_NAME else f"option/{digest_of(name).hex()}"


def _is_sound(plan: PlanBody, current: PlanBody) -> bool:
    """Whether all trains finish, every decision is followed, and no further train is left without a unit."""
    lacking, lacked = (
        {each["id"] for each in own["trains"] if each.get("no_unit")} for own in (plan, current)
    )
    return (
        plan["status"] != "safe_place"
        and set(plan["ignored"]) <= set(current["ignored"])
        and lacking <= lacked
    )


def _unpriced(area: RailwayArea, after: Situation, before: Situation) -> int:
    """What a package's cancellations cost beyond what its plan counts, so that none comes for free."""
    cost = 0
    for key in cancelled_in(after).keys() - cancelled_in(before).keys():
        train_class = area.services[key.train].train_class
        if train_class.missed_stop_cost is None or area.span(key).end_s < after.now_s:
            cost += stops_cancelled(area, key, after) * train_class.cost_of_missed_stop
    return cost


def _effect(plan: PlanBody) -> str:
    if fallback := plan["fallback"]:
        return f"Not all trains can finish: {fallback['reason']}."
    delays_s = [each["delay_s"] for each in plan["trains"] if each["delay_s"] >= LATE_S]
    late = f"{len(delays_s)} trains are" if delays_s[1:] else "1 train is"
    sentences = [f"{late} late, by up to {in_minutes(max(delays_s))}." if delays_s else "No train is late."]
    if missed := sum(len(each.get("missed_stops", ())) for each in plan["trains"]):
        sentences.append(f"The trains that run miss {missed} stop{'s' * (missed > 1)}.")
    if dropped := sum(not each["kept"] for each in plan.get("connections", ())):
        sentences.append(f"{dropped} connection{'s are' if dropped > 1 else ' is'} dropped.")
    return " ".join(sentences)
