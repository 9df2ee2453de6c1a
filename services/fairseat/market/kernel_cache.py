"""Keeps compiled kernels between runs. This is the engine's only I/O, and no result depends on it.

It takes the place of numba's own cache, which misses a change in another file, ignores a folder that it
can read but not write, and fails the program on a full disk or a damaged file.
"""

import hashlib
import logging
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature
from numba.misc.appdirs import AppDirs

from fairseat.market.stamp import stamp

_CHECKSUM_BYTES = 32


class KernelCache(NullCache):  # type: ignore[misc]
    """One file for each kernel, processor and list of argument types, named by their stamps."""

    _has_warned: ClassVar[bool] = False

    def __init__(self, function: Callable[..., Any], options: object) -> None:
        self._function, self._options = function, repr(options)
        self._source = Path(function.__code__.co_filename).absolute()
        self._package = function.__module__.partition(".")[0]
        self._name = f"{self._source.stem}.{function.__name__}.{sys.implementation.cache_tag}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Look in each folder up to the first that can be written, which is where a save would go."""
        name = self._file_name(signature, context)
        for folder in self._folders():
            with suppress(OSError):
                kept = (folder / name).read_bytes()
                code = kept[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == kept[:_CHECKSUM_BYTES]:
                    # All that loading needs. numba's own cache imports the whole compiler here.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(code))
            if _can_write(folder):
                break
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return  # It holds addresses that are good only in this process.
        name, code = self._file_name(signature, compiled.target_context), dumps(compiled._reduce())
        refusals = []
        for folder in self._folders():
            try:
                _write(folder / name, hashlib.sha256(code).digest() + code)
            except OSError as error:
                refusals.append(f"{folder}: {error.strerror}")
            else:
                self._remove_outdated(folder)
                return
        if not KernelCache._has_warned:
            KernelCache._has_warned = True
            logging.getLogger(__name__).warning(
                "fairseat cannot keep its compiled code, so every start is slow (%s). "
                "Set NUMBA_CACHE_DIR to a folder that this user can write to.",
                "; ".join(refusals),
            )

    @cached_property
    def _stamp(self) -> str:
        """Taken at the first call, when all that the kernel names has been defined."""
        tools = numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK
        return stamp(self._package, self._function, self._options, tools)

    def _file_name(self, signature: Any, context: Any) -> str:
        arguments, _ = normalize_signature(signature)
        variant = stamp(self._package, tuple(arguments), context.codegen().magic_tuple())
        return f"{self._name}-{self._stamp}-{variant}.nbc"

    def _folders(self) -> list[Path]:
        """numba's order: NUMBA_CACHE_DIR, beside the source, then the user's own cache."""
        users = self._within(AppDirs(appname="numba", appauthor=False).user_cache_dir)
        chosen = [self._within(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []
        # For a user with no home, that path still starts with "~".
        return [*chosen, self._source.parent / "__pycache__", *([users] if users.is_absolute() else [])]

    def _within(self, root: str) -> Path:
        """A subfolder for each install, so that none removes another's files as outdated."""
        source = self._source.parent
        return Path(root, f"{source.name}_{hashlib.sha256(bytes(source)).hexdigest()[:16]}")

    def _remove_outdated(self, folder: Path) -> None:
        with suppress(OSError):
            for path in folder.glob(f"{self._name}-*.nbc"):
                if self._stamp not in path.name:
                    path.unlink(missing_ok=True)


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"?")
    except OSError:
        return False
    return True


def _write(path: Path, content: bytes) -> None:
    """All or nothing, since other processes may be reading it or writing the same."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
