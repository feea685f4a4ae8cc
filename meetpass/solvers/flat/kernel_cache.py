"""Compiled kernels on disk.

Numba's own cache looks only at the file that defines a kernel, and trusts whatever it reads back. Here an
entry is named after the code of all that the kernel calls, and carries a checksum. So an entry is either
right or absent, and an absent one is compiled again. Numba still chooses the folder.
"""

import hashlib
import logging
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32

log = logging.getLogger("meetpass")


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache of one kernel, as numba's dispatcher uses it. `on_miss` is called before each compiling."""

    def __init__(self, kernel: Any, on_miss: Callable[[], None]) -> None:  # noqa: ANN401
        self._kernel, self._on_miss = kernel, on_miss
        self._name = f"{kernel.function.__module__}.{kernel.function.__name__}.{sys.implementation.cache_tag}"
        self._numba_cache: Any = None
        with suppress(RuntimeError):  # no folder can be written
            self._numba_cache = FunctionCache(kernel.function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:  # noqa: ANN401
        """Return the compiled code for these argument types, or None if it has to be compiled."""
        if self._numba_cache is None:
            _warn_once("The compiled solver cannot be kept: set NUMBA_CACHE_DIR to a writable folder")
            return self._on_miss()
        rtsys.initialize(target_context)  # all that loading needs; a full refresh would take a second
        path = self._path(sig, target_context.codegen())
        try:
            content = path.read_bytes()
            checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum != hashlib.sha256(data).digest():
                raise ValueError("a checksum is wrong")
            return self._numba_cache._impl.rebuild(target_context, pickle.loads(data))
        except FileNotFoundError:
            pass
        except Exception as error:
            _warn_once(f"The solver's cache in {path.parent} is damaged ({error}), so it is rebuilt")
        return self._on_miss()

    def save_overload(self, sig: Any, data: Any) -> None:  # noqa: ANN401
        """Keep the compiled code, and delete that of the kernel's earlier versions."""
        if not (self._numba_cache and self._numba_cache._impl.check_cachable(data)):
            return
        path, content = self._path(sig, data.codegen), dumps(self._numba_cache._impl.reduce(data))
        draft = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            for other in path.parent.glob(f"{self._name}.*"):
                if _fingerprint(self._kernel) not in other.name:
                    other.unlink(missing_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
        except OSError as error:
            _warn_once(f"The compiled solver cannot be kept in {path.parent}: {error.strerror}")
            with suppress(OSError):
                draft.unlink()

    def _path(self, sig: Any, codegen: Any) -> Path:  # noqa: ANN401
        target = _digest([numba.__version__, np.__version__, codegen.magic_tuple(), *map(_layout, sig)])
        return Path(self._numba_cache.cache_path) / f"{self._name}.{_fingerprint(self._kernel)}.{target}.nbc"


@cache
def _warn_once(text: str) -> None:
    log.warning(text)


@cache
def _fingerprint(kernel: Any) -> str:  # noqa: ANN401
    """A digest of the code that is running, so that files which were replaced meanwhile have no say."""
    function: FunctionType = kernel.function
    parts: list[object] = [function.__module__, function.__name__, function.__defaults__, kernel.options]
    for code in _code_objects(function.__code__):
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
        used = [function.__globals__[name] for name in code.co_names if name in function.__globals__]
        parts += [code.co_code, code.co_names, constants, *(_value(each, code.co_names) for each in used)]
    return _digest(parts)


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for value in code.co_consts:
        if isinstance(value, CodeType):
            yield from _code_objects(value)


def _value(value: Any, names: tuple[str, ...]) -> object:  # noqa: ANN401
    """What numba compiles into a kernel of a global that the kernel names."""
    if hasattr(value, "dispatcher"):
        return _fingerprint(value)
    if isinstance(value, ModuleType):
        members = (vars(value).get(name) for name in names)
        return value.__name__, [_value(m, names) for m in members if not isinstance(m, ModuleType)]
    if callable(value):
        return getattr(value, "__module__", None), value.__name__, getattr(value, "_fields", None)
    return (value.dtype, value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def _layout(argument: Any) -> object:  # noqa: ANN401
    """An argument's type. Numba's name for that of a named tuple leaves out the names of its fields."""
    if not isinstance(argument, numba.types.BaseTuple):
        return str(argument)
    return _value(getattr(argument, "instance_class", None), ()), [_layout(member) for member in argument]


def _digest(parts: list[object]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
