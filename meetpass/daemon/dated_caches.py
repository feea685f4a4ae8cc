"""The caches whose keys have a date in them. Left alone, they would fill over months with past runs."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ParamSpec, TypeVar, cast
from weakref import WeakSet

from meetpass.model.railway import DAY_S

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class _DatedCaches:
    """All such caches of this process."""

    def __init__(self) -> None:
        self._caches: WeakSet[Any] = WeakSet()
        self._day, self._lock = 0, threading.Lock()

    def of(self, size: int) -> Callable[[Callable[_Arguments, _Value]], Callable[_Arguments, _Value]]:
        """Return a decorator like `lru_cache`, whose cache is emptied with the others."""

        def cached(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
            with self._lock:
                self._caches.add(wrapper := lru_cache(size)(function))
            return cast(Callable[_Arguments, _Value], wrapper)

        return cached

    def empty(self) -> None:
        """Empty them all."""
        with self._lock:
            caches = list(self._caches)
        for cache in caches:
            cache.cache_clear()

    def empty_daily(self, now_s: int) -> None:
        """Empty them all if this is another day than at the last call."""
        if self._day != now_s // DAY_S:
            self._day = now_s // DAY_S
            self.empty()


dated_caches = _DatedCaches()
