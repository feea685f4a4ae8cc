"""The time that a large area's first plan gets beyond the budget.

Finding the trains, and building, checking and writing a plan take time for each train. Safe places need all
that too, so in a large area they would come no sooner than the solver's plan.
"""

from functools import lru_cache

from meetpass.daemon.areas import Area

_FREE_TRAINS = 100
_PER_TRAIN_S = 0.015
_RECOUNT_S = 600


class OverheadAllowance:
    """Gives that time by the number of trains that the timetable has within the horizon."""

    def __init__(self, area: Area, horizon_s: int) -> None:
        self._horizon_s = horizon_s
        self.use(area)

    def use(self, area: Area) -> None:
        """Count the trains of this area from now on."""
        horizon_s = self._horizon_s
        self._trains_from = lru_cache(1)(
            lambda from_s: sum(1 for _ in area.timetabled(from_s, from_s + _RECOUNT_S + horizon_s))
        )

    def at(self, now_s: int) -> float:
        """Return the seconds for a plan that is made at this time. A small area gets none."""
        return _PER_TRAIN_S * max(0, self._trains_from(now_s - now_s % _RECOUNT_S) - _FREE_TRAINS)
