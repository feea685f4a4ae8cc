"""Compiles a service on a railway to a run.

`stages` cuts the train's way into stations and blocks, `routes` finds how their tracks connect, and
`operations` makes the run of that. `running` and `blocking_times` give the times.
"""

from meetpass.model.compiler.operations import compile_service
from meetpass.model.compiler.routes import NoWayError, check_way, regular_tracks

__all__ = ["NoWayError", "check_way", "compile_service", "regular_tracks"]
