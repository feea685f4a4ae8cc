"""How kernels are compiled and cached.

A kernel allocates nothing: it works in arrays that its caller owns. That lets numba drop reference
counting, which would otherwise cost more than most kernels do.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _cache_folder() -> str:
    """Name the cache after all the kernels' sources: numba misses a change in a callee from another file."""
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py"))))
    return str(Path(numba.config.CACHE_DIR or here / "__pycache__") / f"meetpass-{digest.hexdigest()[:16]}")


_CACHE_FOLDER = _cache_folder()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk if there is anywhere to write."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(_Function, numba.njit(function, cache=True, nogil=True, _nrt=False))
    except RuntimeError:
        return cast(_Function, numba.njit(function, nogil=True, _nrt=False))
    finally:
        numba.config.CACHE_DIR = usual


def subkernel(function: _Function) -> _Function:
    """Compile a function that only kernels call, into its callers."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(function, **options))


def constant(value: int) -> int:
    """A number to pass between kernels. Numba would compile a callee anew for each plain constant."""
    return cast(int, np.int64(value))


def ints(size: int, value: int = 0) -> Ints:
    return np.full(size, value, dtype=np.int64)
