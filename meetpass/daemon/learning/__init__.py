"""Learns a railway's times from its recorded messages."""

from meetpass.daemon.learning.learn import Learning, learn
from meetpass.daemon.learning.record import Record

__all__ = ["Learning", "Record", "learn"]
