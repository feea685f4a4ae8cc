"""The exact methods, which grow a relaxation until its optimum is a plan (Croella, chapters 3 and 4)."""

from meetpass.solvers.exact.bigm.method import BigM
from meetpass.solvers.exact.cut_pool import CutPool, RecalledCuts, cut_pool_of
from meetpass.solvers.exact.ddd.method import Ddd
from meetpass.solvers.exact.ddd.neighbourhoods import Neighbourhoods
from meetpass.solvers.exact.delay_cost import exact_cost
from meetpass.solvers.exact.previous_bound import PreviousBound, inherited_bound
from meetpass.solvers.exact.relaxation import Relaxation

__all__ = [
    "BigM",
    "CutPool",
    "Ddd",
    "Neighbourhoods",
    "PreviousBound",
    "RecalledCuts",
    "Relaxation",
    "cut_pool_of",
    "exact_cost",
    "inherited_bound",
]
