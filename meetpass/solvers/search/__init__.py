"""The anytime search: take trains out, put each back along its best free path, accept by annealing."""

from meetpass.solvers.search.deadlock import Deadlocks
from meetpass.solvers.search.driver import Search, load_kernels

__all__ = ["Deadlocks", "Search", "load_kernels"]
