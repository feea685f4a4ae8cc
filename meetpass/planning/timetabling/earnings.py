"""For both checkers: whether one train keeps its caps, and what it earns."""

from collections.abc import Collection, Mapping
from fractions import Fraction

from meetpass.model.railway import DAY_S
from meetpass.planning.result import FaultError
from meetpass.planning.spacetime.demand import Terms


def earnings(
    train: str,
    terms: Terms,
    later_s: int,
    waits_s: Mapping[str, int],
    may_wait: Collection[str],
    detour_s: int,
) -> Fraction:
    """Return what a train earns, or raise `FaultError` if it breaks a cap.

    `waits_s` is how much longer than it asked the train stands at each station.
    """
    for station, wait_s in waits_s.items():
        if wait_s < 0 or (wait_s and station not in may_wait):
            raise FaultError(
                f"{train} {'cuts its stop short' if wait_s < 0 else 'may not wait'} at {station}"
            )
    shift_s, wait_s = min(later_s % DAY_S, -later_s % DAY_S), sum(waits_s.values())
    if shift_s > terms.max_shift_s:
        raise FaultError(f"{train} is shifted by {shift_s} s, and its cap is {terms.max_shift_s} s")
    if wait_s > terms.max_wait_s:
        raise FaultError(f"{train} waits for {wait_s} s, and its cap is {terms.max_wait_s} s")
    return (
        terms.profit
        - (terms.shift_cost * shift_s + terms.wait_cost * wait_s + terms.detour_cost * detour_s) / 60
    )
