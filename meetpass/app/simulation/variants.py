"""The names of the ways of dispatching that a simulation compares. This module needs no SUMO."""

from enum import StrEnum


class Variant(StrEnum):
    """A further run of the daemon, with one thing changed."""

    COARSE = "coarse"
    """It plans with no blocking times, and takes stops to be free."""
    ADVICE = "advice"
    """The drivers follow its speed advice."""
    FORESIGHT = "foresight"
    """It knows each of the day's delays from the start."""


MEETPASS = "meetpass"
FIRST_COME, TIMETABLE, HINDSIGHT = BASELINES = ("first_come", "timetable", "hindsight")
