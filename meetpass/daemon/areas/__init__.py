"""The two kinds of area that a daemon can run: a railway with a timetable, and a bare DISPLIB problem."""

from meetpass.daemon.areas.area import Area, ReportedMove, RunSpan, TimedMoves, TrainSummary
from meetpass.daemon.areas.problem import ProblemArea
from meetpass.daemon.areas.railway import RailwayArea, require_railway

__all__ = [
    "Area",
    "ProblemArea",
    "RailwayArea",
    "ReportedMove",
    "RunSpan",
    "TimedMoves",
    "TrainSummary",
    "require_railway",
]
