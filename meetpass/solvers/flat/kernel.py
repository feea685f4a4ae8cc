"""How kernels are compiled and cached.

A kernel allocates nothing: it works in arrays that its caller owns. That lets numba drop reference
counting, which would otherwise cost more than most kernels do.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Records = NDArray[Any]
"""A structured array. In a kernel, its records' fields are attributes."""
Record = Any
"""One of those."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Arrays = TypeVar("_Arrays", bound=tuple[Any, ...])


@cache
def _cache_folder(package: Path) -> str:
    """Name the cache after the sources that a package's kernels can call: numba looks at one file only."""
    here = Path(__file__).parent
    sources = (
        path.read_bytes() for folder in sorted({here, package}) for path in sorted(folder.glob("*.py"))
    )
    digest = hashlib.sha256(b"".join(source for source in sources if b"kernel" in source))
    return str(Path(numba.config.CACHE_DIR or here / "__pycache__") / f"meetpass-{digest.hexdigest()[:16]}")


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk if there is anywhere to write."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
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


def record_type(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def ints(size: int, value: int = 0) -> Ints:
    values = np.empty(size, dtype=np.int64)
    values.fill(value)
    return values


def for_python(arrays: _Arrays) -> _Arrays:
    """The same memory, in a form that gives Python plain numbers, and much sooner than numpy does."""
    return type(arrays)(*[values.data for values in arrays])
