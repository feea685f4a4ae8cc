"""Solvers. Each takes a `Problem` and gives plans and a lower bound."""
