"""How hot loops are compiled. numba is imported when a kernel first runs, so other commands start sooner."""

import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL = {"fastmath": False, "no_cfunc_wrapper": True, "nogil": True}
_INNER = {"fastmath": False, "no_cfunc_wrapper": True, "_nrt": False}

_unregistered: list[Callable[..., Any]] = []
_lock = threading.Lock()


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic, so that every machine gets the same bits."""
    return cast(_Function, _Kernel(function))


def inner(function: _Function) -> _Function:
    """As `kernel`, for a step that only kernels call, and that makes no array.

    With no wrapper for Python it compiles sooner, and it counts no references to the arrays that it is given.
    """
    _unregistered.append(function)
    return function


class _Kernel:
    """Stands for numba's dispatcher, in Python and in other kernels."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.dispatcher(*arguments, **named)

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with _lock:
                self._dispatcher = self._dispatcher or _dispatcher_of(self._function)
        return self._dispatcher


def _dispatcher_of(function: Callable[..., Any]) -> Any:
    from numba import njit
    from numba.extending import register_jitable

    from fairseat.market.kernel_cache import KernelCache

    while _unregistered:
        register_jitable(**_INNER)(_unregistered.pop())
    compiled = njit(**_KERNEL)(function)
    compiled._cache = KernelCache(function, (_KERNEL, _INNER))
    return compiled
