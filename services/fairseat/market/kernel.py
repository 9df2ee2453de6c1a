"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from fairseat.market.kernel_cache import KernelCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL = {"fastmath": False, "no_cfunc_wrapper": True, "nogil": True}
_INNER = {"fastmath": False, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic, so that every machine gets the same bits."""
    compiled = numba.njit(**_KERNEL)(function)
    compiled._cache = KernelCache(function, (_KERNEL, _INNER))
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """As `kernel`, for a step that only kernels call, and that makes no array.

    With no wrapper for Python it compiles sooner, and it counts no references to the arrays that it is given.
    """
    return cast(_Function, register_jitable(**_INNER)(function))
