"""Why a train is late, and what the other choice would cost where it waits or is waited for."""

from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.fields import Day
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.messages.outgoing import PlanBody, PublishedAdvice, PublishedTrain
from meetpass.daemon.messages.responses import PublishedAlternative
from meetpass.daemon.publishing.causes import CauseChains
from meetpass.daemon.publishing.history import PlanHistory
from meetpass.daemon.publishing.rendering import run_key
from meetpass.daemon.requests.router import Request
from meetpass.daemon.requests.supposing import SOLVING_S, HypotheticalSolver, given, supposed
from meetpass.model.names import Name

MOST_ALTERNATIVES = 4


class WhyRequest(Request):
    """Asks why a train is late. It may have ended its run."""

    train: Name
    date: Day | None = None


class WhyRequestHandler:
    """Answers `request/why`."""

    def __init__(self, daemon: Daemon, solver: HypotheticalSolver, budget_s: float) -> None:
        self._daemon, self._solver, self._budget_s = daemon, solver, budget_s

    async def answer(self, fields: Json) -> Json:
        """Return the causes of the train's delay, and the cost of each other choice ahead."""
        request, daemon = WhyRequest.model_validate(fields), self._daemon
        daemon.state.area.spans_near(request.train, daemon.now_s)  # it refuses an unknown train
        published = await daemon.settled()
        history, state, now_s = daemon.publisher.history, daemon.state.copy(), daemon.now_s
        if not (history.plan and (train := entry_of(history, request.train, request.date))):
            raise RefusalError("unknown_train", f"train {request.train} is in no recent plan")
        is_current = train is history.trains.get(request.train)
        choices = order_advice(history.plan, request.train) if is_current else []
        alternatives = []
        for advice in choices:
            other_way = {key: value for key, value in advice["refuse"].items() if key != "time"}
            start = given(supposed(state, now_s, [other_way]), published)
            plan = await self._solver.plan(start, min(self._budget_s, SOLVING_S / len(choices)))
            alternatives.append(alternative_of(advice, plan, history.plan))
        return explanation(history, train) | {"alternatives": alternatives}


def entry_of(history: PlanHistory, train: str, day: str | None) -> PublishedTrain | None:
    """Return a train's entry for a day. With no day it is the plan's, or else that of its last run."""
    if not day and train in history.trains:
        return history.trains[train]
    runs = (own for own in history.runs.values() if own["id"] == train and day in (None, own.get("date")))
    return max(runs, key=run_key, default=None)


def explanation(history: PlanHistory, train: PublishedTrain) -> Json:
    """Return a train's delay, its causes and all its waits."""
    return {
        "seq": history.seq,
        "train": train["id"],
        "delay_s": train["delay_s"],
        "causes": CauseChains(history.runs).causes(train),
        "waits": train.get("waits", []),
    }


def order_advice(plan: PlanBody, train: str) -> list[PublishedAdvice]:
    """Return the next few pieces of advice by which this train waits for another, or another for it."""
    own = (each for each in plan["advice"] if train in each["trains"] and "first" in each.get("refuse", ()))
    return list(own)[:MOST_ALTERNATIVES]


def alternative_of(advice: PublishedAdvice, plan: PlanBody, current: PlanBody) -> PublishedAlternative:
    """Return what it costs to go against a piece of advice, given the plan that follows from it."""
    other_way = advice["refuse"]
    first, second = other_way["first"], other_way["second"]
    place = other_way.get("section") or other_way["resources"]
    at = advice["at"] if place[2:] else "-".join(place)
    is_possible = advice["id"] not in plan["ignored"] and not (plan["fallback"] and not current["fallback"])
    extra_cost = plan["cost"] - current["cost"] if is_possible else None
    if extra_cost is None:
        text = f"No plan lets {first} go before {second} on {at}"
    else:
        amount = f"{abs(extra_cost):,} {'more' if extra_cost > 0 else 'less'}" if extra_cost else "the same"
        text = f"If {first} went before {second} on {at}, the plan would cost {amount}"
    return PublishedAlternative(
        at=at, first=first, second=second, text=text, extra_cost=extra_cost, disturbance=other_way
    )
