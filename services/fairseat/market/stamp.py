"""A digest of all that goes into a kernel's machine code.

numba compiles into a kernel the functions that it calls, the constants that they read and the layout of
named tuples, from whichever file. The stamp follows those in the running program, not in its files, which
an upgrade may have replaced since they were imported. Comments, paths and times of files do not count.
"""

import hashlib
import inspect
from collections.abc import Iterator, Sequence
from enum import EnumType
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_DIGITS = 24


def stamp(package: str, *things: Any) -> str:
    """Functions of this package count by their code, and a library's only by name."""
    return hashlib.sha256(ascii(_Reader(package).content(things)).encode()).hexdigest()[:_DIGITS]


class _Reader:
    def __init__(self, package: str) -> None:
        self._package = package
        self._met: dict[object, int] = {}

    def content(self, thing: Any, names: Sequence[str] = ()) -> Any:
        """Plain data, the same in every process. `names` are the attributes that the code may ask for."""
        match thing:
            case tuple():
                return self.content(type(thing)), [self.content(item) for item in thing]
            case frozenset():
                return sorted(ascii(self.content(item)) for item in thing)
            case np.ndarray():
                return str(thing.dtype), thing.shape, thing.tobytes()
            case numba.types.Type():
                return str(thing), self.content(thing.key)
            case EnumType():
                return list(map(ascii, thing.__members__.values()))
            case type():
                layout = getattr(thing, "_fields", ()), tuple(getattr(thing, "_field_defaults", {}).items())
                return thing.__module__, thing.__qualname__, [[*map(self.content, part)] for part in layout]
            case ModuleType():
                return self._module(thing, names)
            case CodeType():
                return thing.co_code, thing.co_names, thing.co_varnames, self.content(thing.co_consts)
            case _ if isinstance(function := inspect.unwrap(thing), FunctionType):
                return self._function(function)
        return ascii(thing)

    def _is_ours(self, module: str) -> bool:
        return module.partition(".")[0] == self._package

    def _module(self, module: ModuleType, names: Sequence[str]) -> Any:
        if not self._is_ours(module.__name__):
            return module.__name__
        unread = [name for name in names if name != module.__name__.rpartition(".")[2]]
        return [(name, self.content(vars(module)[name], unread)) for name in names if name in vars(module)]

    def _function(self, function: FunctionType) -> Any:
        if not self._is_ours(function.__module__):
            return function.__module__, function.__qualname__
        if function in self._met:
            return self._met[function]
        self._met[function] = len(self._met)
        names, scope = sorted(set(_names_in(function.__code__))), function.__globals__
        read = [scope[name] for name in names if name in scope]
        read += [cell.cell_contents for cell in function.__closure__ or ()]
        read += [function.__defaults__, tuple((function.__kwdefaults__ or {}).items())]
        return self.content(function.__code__), [self.content(thing, names) for thing in read]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
