"""The anytime search: take trains out, put each back along its best free path, accept by annealing."""

from meetpass.solvers.search.deadlock import Deadlocks
from meetpass.solvers.search.driver import Search, load_kernels
from meetpass.solvers.search.repair import Repair

__all__ = ["Deadlocks", "Repair", "Search", "load_kernels"]
