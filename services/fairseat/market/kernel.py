"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic, so that every machine gets the same bits."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, fastmath=False)(function))
    except RuntimeError:  # There is no folder that can hold the cache.
        return cast(_Function, numba.njit(nogil=True, fastmath=False)(function))


def inner(function: _Function) -> _Function:
    """As `kernel`, for a step that only kernels call, and that makes no array.

    With no wrapper for Python it compiles sooner, and it counts no references to the arrays that it is given.
    """
    return cast(_Function, register_jitable(fastmath=False, _nrt=False)(function))
