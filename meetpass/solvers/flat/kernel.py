"""How kernels are compiled, and how they run as plain Python until that is done.

A kernel allocates nothing: it works in arrays that its caller owns. That lets numba drop reference
counting, which would otherwise cost more than most kernels do.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from meetpass.solvers.flat.kernel_cache import KernelCache

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Records = NDArray[Any]
"""A structured array. In a kernel, its records' fields are attributes."""
Record = Any
"""One of those."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Arrays = TypeVar("_Arrays", bound=tuple[Any, ...])


class Mode(Enum):
    """How a call of a kernel is carried out."""

    COMPILE = auto()
    """It runs compiled code, and first compiles that if the cache does not have it."""
    CACHED = auto()
    """It runs compiled code, or raises `NotCachedError`."""
    UNCOMPILED = auto()
    """It runs as plain Python, with the same result but far more slowly."""


class NotCachedError(BaseException):
    """Raised when a kernel would have to be compiled.

    Like a cancellation, it passes every handler of faults.
    """


class _ThreadMode(threading.local):
    """The mode that one thread has chosen, if any."""

    mode: Mode | None = None


_process_mode, _thread = Mode.COMPILE, _ThreadMode()


def set_default_mode(mode: Mode) -> None:
    """Choose the mode of all threads that have none of their own."""
    global _process_mode
    _process_mode = mode


@contextmanager
def thread_mode(mode: Mode) -> Iterator[None]:
    """Choose the mode of this thread, while the block runs."""
    before, _thread.mode = _thread.mode, mode
    try:
        yield
    finally:
        _thread.mode = before


class Subkernel:
    """A function that kernels can call. Python itself runs it uncompiled."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        self.function, self.options = function, options
        self.dispatcher = numba.njit(function, _nrt=False, **options)

    @property
    def _numba_type_(self) -> object:
        """Numba asks for this when it compiles a caller."""
        return numba.typeof(self.dispatcher)

    def __call__(self, *arguments: object) -> object:
        return self.function(*arguments)


class Kernel(Subkernel):
    """A function that Python can call compiled too. Its code is cached if any folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, nogil=True)
        self.dispatcher._cache = KernelCache(self, on_miss=_refuse_if_only_cached)

    def __call__(self, *arguments: object) -> object:
        if (_thread.mode or _process_mode) is not Mode.UNCOMPILED:
            return self.dispatcher(*arguments)
        # The kernels that it calls stay uncompiled even if the default changes meanwhile.
        with thread_mode(Mode.UNCOMPILED), np.errstate(over="ignore"):
            result = self.function(*arguments)
        return result.item() if isinstance(result, np.generic) else result


def _refuse_if_only_cached() -> None:
    if (_thread.mode or _process_mode) is Mode.CACHED:
        raise NotCachedError


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    return cast(_Function, Kernel(function))


def subkernel(function: _Function) -> _Function:
    """Compile a function that only kernels call, into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, Subkernel(function, **options))


def constant(value: int) -> int:
    """Make a number to pass between kernels. Numba would compile a callee anew for each plain constant."""
    return cast(int, np.int64(value))


def record_type(**fields: type) -> np.dtype[Any]:
    """Make a structured array type whose fields are attributes of its records, also in plain Python."""
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"uncompiled, numpy's own attributes would hide the fields {hidden}")
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def ints(size: int, value: int = 0) -> Ints:
    """Return an array of 64-bit integers that all have one value."""
    values = np.empty(size, dtype=np.int64)
    values.fill(value)
    return values


def for_python(arrays: _Arrays) -> _Arrays:
    """Return views of the same memory that give Python plain numbers, and much faster than numpy does."""
    return type(arrays)(*[values.data for values in arrays])
