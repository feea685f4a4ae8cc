"""Annealing on routes and orders, in steps whose cost depends only on what they touch."""

from meetpass.solvers.annealing.rounds import Batches, Rounds

__all__ = ["Batches", "Rounds"]
