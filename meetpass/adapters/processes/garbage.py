"""Keeps garbage collections, which can take longer than a solve, out of the way of plans."""

import ctypes
import gc
import time

_FULL_EVERY, _FULL_SHARE = 1000, 0.002
"""In requests, and of the time. In a large area a full collection takes most of a second."""

_TRIM_S = 1.0
"""So often, the memory that solves have freed is given back to the system."""

_YOUNG_PER_FULL = 100
_MALLOC_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)  # only glibc has it


def collect_only_on_demand() -> None:
    """Turn automatic collections off, and leave all that is loaded out of later ones."""
    gc.collect()
    gc.freeze()
    gc.disable()


def collect_fully_less_often() -> None:
    """Make full collections ten times rarer. With a large plan, each holds the event loop up for 0.1 s."""
    gc.set_threshold(*gc.get_threshold()[:2], _YOUNG_PER_FULL)


def collect_frozen() -> None:
    """Collect what has been left out of collections too, such as an area that is no longer in force."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    _trim()


def _trim() -> None:
    if _MALLOC_TRIM:
        _MALLOC_TRIM(0)


class GarbageCollector:
    """Collects a worker's youngest objects after each request, and all of them now and then."""

    def __init__(self) -> None:
        self._requests, self._next_full, self._next_trim = 0, 0.0, 0.0

    def collect(self) -> None:
        """Collect after a request."""
        self._requests, began = self._requests + 1, time.monotonic()
        is_full = self._requests >= _FULL_EVERY and began >= self._next_full
        gc.collect(2 if is_full else 0)
        took_s = time.monotonic() - began
        if is_full:
            self._requests, self._next_full = 0, began + took_s / _FULL_SHARE
        if began >= self._next_trim:
            _trim()
            self._next_trim = began + _TRIM_S
