"""Mixed-integer programs, and the back ends that solve them."""

from meetpass.solvers.milp.backends import BACKENDS, backend_named
from meetpass.solvers.milp.program import Backend, Program, Row, Solution

__all__ = ["BACKENDS", "Backend", "Program", "Row", "Solution", "backend_named"]
