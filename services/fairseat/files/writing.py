"""Writing files whole or not at all, and CSV that a spreadsheet will not run."""

import errno
import os
import re
import secrets
import stat
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from fairseat.market.errors import InputError

__all__ = ["check_writable", "csv_lines", "csv_text", "write_file", "write_folder"]

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""The start of a cell that is written behind one more apostrophe, which the reader takes off."""

_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_CAUSES = {
    errno.EACCES: "there is no permission to write there",
    errno.EPERM: "there is no permission to write there",
    errno.EROFS: "the disk is read-only",
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
}


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table as CSV. None is an empty cell, and text that would run as a formula gets a `'` before it."""
    return "".join(csv_lines(header, rows))


def csv_lines(header: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """`csv_text` a line at a time, for a table too long to hold."""
    for row in chain([header], rows):
        yield ",".join(map(_cell, row)) + "\n"


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = "'" + value if FORMULA.match(value) else value
    # Quoted here because csv.writer leaves a lone CR bare, and the ";" at which some spreadsheets split.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_folder(
    folder: str | Path, files: Mapping[str, str | bytes], *, private: Collection[str] = ()
) -> None:
    """Put these files in the folder, making it if need be, and leave its other files alone.

    No file is replaced until all are on disk. Only their owner can read those named in `private`.
    """
    with _staging(folder) as stage:
        stage.make_folder(Path(folder))
        for name, content in files.items():
            stage.write(Path(folder, name), [content], private=name in private)
        stage.publish()


def write_file(path: str | Path, chunks: Iterable[str]) -> None:
    """Write the chunks as UTF-8. If they or the disk fail, what was at `path` stays."""
    with _staging(path) as stage:
        stage.write(Path(path), chunks)
        stage.publish()


def check_writable(path: str | Path, *, folder: bool) -> None:
    """Raise now the InputError that writing this folder or file would raise later. Leaves nothing behind."""
    with _staging(path) as stage:
        stage.write(Path(path, secrets.token_hex(8)) if folder else Path(path), ["\n"])


class _Stage:
    """Finished files under temporary names, and the folders made to hold them."""

    def __init__(self) -> None:
        self._folders: list[Path] = []
        self._targets: dict[Path, Path] = {}

    def make_folder(self, folder: Path) -> None:
        for step in [*reversed(folder.parents), folder]:
            if step.is_dir():
                continue
            with suppress(FileExistsError):
                step.mkdir()
                self._folders.append(step)
            if not step.is_dir():
                raise OSError(f"{step} is not a folder")

    def write(self, target: Path, chunks: Iterable[str | bytes], *, private: bool = False) -> None:
        self.make_folder(target.parent)
        mode = 0o600 if private else 0o666
        if target.exists():
            if not target.is_file():
                raise OSError(f"{target} is {'a folder' if target.is_dir() else 'not an ordinary file'}")
            # A file that its owner closed to others stays closed.
            mode &= stat.S_IMODE(target.stat().st_mode) | 0o600
        temporary = target.with_name(f".fairseat-{secrets.token_hex(8)}.tmp")
        self._targets[temporary] = target
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            for chunk in chunks:
                file.write(chunk.encode() if isinstance(chunk, str) else chunk)
            file.flush()
            os.fsync(file.fileno())

    def publish(self) -> None:
        for temporary, target in self._targets.items():
            temporary.replace(target)
        for folder in {path.parent for path in [*self._targets, *self._folders]}:
            _sync(folder)
        self._targets.clear()
        self._folders.clear()

    def discard(self) -> None:
        for temporary in self._targets:
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(self._folders):
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _staging(path: str | Path) -> Iterator[_Stage]:
    stage = _Stage()
    try:
        yield stage
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0) or error.strerror or str(error)
        raise InputError(f"cannot write {path}: {cause}.") from error
    finally:
        stage.discard()


def _sync(folder: Path) -> None:
    # Windows and some network disks cannot sync a folder; the files themselves are already on disk.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
