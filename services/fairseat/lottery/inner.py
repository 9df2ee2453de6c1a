"""How the steps of a kernel are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inner(function: _Function) -> _Function:
    """As `kernel`, for a function that only kernels call. It needs no wrapper, so it compiles sooner."""
    return cast(_Function, register_jitable(fastmath=False)(function))
