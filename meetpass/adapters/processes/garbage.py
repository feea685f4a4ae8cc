"""Collects a worker's garbage between its requests, as that can take longer than a solve."""

import ctypes
import gc
import time

_FULL_EVERY, _FULL_SHARE = 1000, 0.002
"""In requests, and of the time. In a large area a full collection takes most of a second."""

_LONG_S = 0.1
"""A collection that takes so long follows a solve whose memory is worth giving back to the system."""


def collect_only_on_demand() -> None:
    """Turn automatic collections off, and leave all that is loaded out of later ones."""
    gc.collect()
    gc.freeze()
    gc.disable()


class GarbageCollector:
    """Collects the youngest objects after each request, and all of them now and then."""

    def __init__(self) -> None:
        self._requests, self._next_full = 0, 0.0

    def collect(self) -> None:
        """Collect after a request."""
        self._requests, began = self._requests + 1, time.monotonic()
        is_full = self._requests >= _FULL_EVERY and began >= self._next_full
        gc.collect(2 if is_full else 0)
        took_s = time.monotonic() - began
        if is_full:
            self._requests, self._next_full = 0, began + took_s / _FULL_SHARE
        if took_s >= _LONG_S and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):  # only in glibc
            trim(0)
