"""Writing files whole or not at all, and CSV that a spreadsheet will not run."""

import errno
import hashlib
import os
import re
import secrets
import shutil
import stat
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from fairseat.market.errors import InputError, quoted

BYTE_ORDER_MARK = "\ufeff"
"""Without it, Excel reads a CSV file in the machine's code page."""

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""The start of a cell that is written behind one more apostrophe, which the reader takes off."""

DEVICE = re.compile(r"\A(con|prn|aux|nul|com[0-9]|lpt[0-9])(\.|\Z)", re.IGNORECASE)
"""The start of a name that Windows takes for a device, whatever follows its first dot."""

_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_LIST = ".fairseat-files"
_LEFT_BY_DESKTOPS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_SYNCED_ONE_BY_ONE = 200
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
        yield ",".join(map(data_cell, row)) + "\n"


def data_cell(value: object) -> str:
    """One cell of `csv_text`."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    return csv_cell("'" + value if FORMULA.match(value) else value)


def csv_cell(text: str) -> str:
    """Text that has been guarded already, in quotation marks if it needs them."""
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


def write_set(
    folder: str | Path, files: Iterable[tuple[str, bytes]], *, private: Collection[str] = ()
) -> None:
    """Put these files in the folder in place of the set that was last written there, or change nothing.

    A name may lead through one subfolder. Only their owner can read the files and subfolders named in
    `private`. A hidden file lists the set, so that nothing that someone else made or changed is replaced.
    """
    folder = Path(folder)
    with _staging(folder) as stage:
        stage.make_folder(folder)
        scratch = folder / f".fairseat-{secrets.token_hex(8)}.tmp"
        scratch.mkdir(0o700)
        new, old = scratch / "new", scratch / "old"
        try:
            new.mkdir()
            old.mkdir()
            _fill(new, files, private)
            _swap(folder, new, old)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(new, ignore_errors=True)
            # If even the way back failed, the earlier files are still in there, and so these stay.
            with suppress(OSError):
                old.rmdir()
            with suppress(OSError):
                scratch.rmdir()
        stage.publish()


def _fill(folder: Path, files: Iterable[tuple[str, bytes]], private: Collection[str]) -> None:
    listed: list[str] = []
    subfolders = set()

    def write(name: str, content: bytes) -> None:
        top, below, _ = name.partition("/")
        if below and top not in subfolders:
            subfolders.add(top)
            (folder / top).mkdir(0o700 if top in private else 0o777)
        mode = 0o600 if top in private else 0o666
        with open(f"{folder}/{name}", "xb", opener=lambda path, flags: os.open(path, flags, mode)) as file:
            file.write(content)
            if len(listed) < _SYNCED_ONE_BY_ONE or not hasattr(os, "sync"):
                file.flush()
                os.fsync(file.fileno())

    for name, content in files:
        write(name, content)
        listed.append(_listing(name, content) + "\n")
    write(_LIST, "".join(listed).encode())
    for top in subfolders:
        _sync(folder / top)
    # Waiting for the disk once a file would take longer than all the rest of a large export.
    if len(listed) >= _SYNCED_ONE_BY_ONE and hasattr(os, "sync"):
        os.sync()


def _listing(name: str, content: bytes) -> str:
    """A line as `sha256sum` writes it."""
    return f"{hashlib.sha256(content).hexdigest()}  {name}"


def _swap(folder: Path, new: Path, old: Path) -> None:
    record = folder / _LIST
    listed = set(record.read_text("utf-8", "replace").splitlines()) if record.is_file() else set()
    coming = sorted(path.name for path in new.iterdir())
    tops = {line.partition("  ")[2].partition("/")[0] for line in listed}.union(coming)
    going = sorted(path for path in folder.iterdir() if path.name in tops)
    for path in going:
        if path != record:
            _require_listed(path, path.name, listed)
        if path.name in coming:
            # What its owner closed to others stays closed.
            (new / path.name).chmod((new / path.name).stat().st_mode & (path.stat().st_mode | 0o700) & 0o7777)
    moves = [(path, old / path.name) for path in going] + [(new / name, folder / name) for name in coming]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.rename(source)
        raise
    _sync(folder)


def _require_listed(path: Path, name: str, listed: Collection[str]) -> None:
    mode = path.lstat().st_mode
    if stat.S_ISDIR(mode):
        for child in sorted(path.iterdir()):
            if child.name not in _LEFT_BY_DESKTOPS:
                _require_listed(child, f"{name}/{child.name}", listed)
    elif not (stat.S_ISREG(mode) and _listing(name, path.read_bytes()) in listed):
        raise OSError(
            f"its {quoted(name)} would be lost, and is not as fairseat wrote it. "
            "Move that away, or choose another folder"
        )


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
