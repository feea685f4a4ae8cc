"""The anytime search: a first plan from trains inserted one by one, which `annealing` then improves."""

from meetpass.solvers.search.deadlock import Deadlocks, load_deadlock_kernels
from meetpass.solvers.search.driver import MOST_LOADING_S, Search, load_kernels
from meetpass.solvers.search.repair import Repair
from meetpass.solvers.search.timing import can_be_timed, earliest_events

__all__ = [
    "MOST_LOADING_S",
    "Deadlocks",
    "Repair",
    "Search",
    "can_be_timed",
    "earliest_events",
    "load_deadlock_kernels",
    "load_kernels",
]
