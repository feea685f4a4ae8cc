"""The jobs that the daemon gives to the planners, with answers in JSON.

Each loads its solver where it is run.
"""

import math
from collections.abc import Mapping, Sequence

from meetpass.planning.budget import Budget
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task
from meetpass.planning.shunting.yard import Yard


def shunted(yard: Yard, budget_s: float) -> dict[str, object]:
    """Plan a yard's shunting, and return the plan as JSON."""
    from meetpass.planning.shunting.planner import plan_shunting

    plan = plan_shunting(yard, Budget(budget_s))
    return plan.result._asdict() | plan.as_json()


def mended(
    fleet: Fleet, rosters: Sequence[Roster], times_s: Mapping[str, tuple[float, float] | None], now_s: int
) -> dict[str, object]:
    """Find the swaps of units that mend today's broken duties, and return them as JSON."""
    from meetpass.planning.fleet.swaps import DutyConnection, mend

    def unit(link: DutyConnection) -> dict[str, object]:
        return {
            "type": link.unit_type,
            "roster": link.roster,
            "day": link.day,
            "after": link.after and _name(link.after),
        }

    def then(link: DutyConnection) -> dict[str, object]:
        return {"then": _name(link.then), "days_later": link.days_later}

    def late(links: list[tuple[DutyConnection, float]]) -> list[dict[str, object]]:
        return [unit(link) | then(link) | {"late_s": int(s) if s < math.inf else None} for link, s in links]

    broken, swaps, unmended = mend(fleet, rosters, times_s, now_s)
    mends = [
        unit(link) | then(other) | {"takes_over": {"roster": other.roster, "day": other.day}}
        for link, other in swaps
    ]
    return {"broken": late(broken), "swaps": mends, "unmended": late(unmended)}


def _name(task: Task) -> str:
    return task.trip or "maintenance"
