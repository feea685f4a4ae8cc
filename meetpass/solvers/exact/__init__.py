"""The exact methods, which grow a relaxation until its optimum is a plan (Croella, chapters 3 and 4)."""

from meetpass.solvers.exact.bigm import BigM
from meetpass.solvers.exact.ddd import Ddd
from meetpass.solvers.exact.lessons import Lessons, Recall, lessons_of
from meetpass.solvers.exact.neighbourhoods import Neighbourhoods
from meetpass.solvers.exact.precedent import Precedent, inherited_bound
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.exact.tariff import exact_cost

__all__ = [
    "BigM",
    "Ddd",
    "Lessons",
    "Neighbourhoods",
    "Precedent",
    "Recall",
    "Relaxation",
    "exact_cost",
    "inherited_bound",
    "lessons_of",
]
