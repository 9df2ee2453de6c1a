"""Which file holds which table of a market."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from fairseat.files import preflib
from fairseat.files.decoding import decode
from fairseat.files.header import looks_like
from fairseat.files.problems import Problems, listed
from fairseat.files.settings import KINDS, SETTINGS_FILE, Settings, checked_settings, parse_toml
from fairseat.files.source import Source, read_bytes
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import LANGUAGES

_ENDINGS = (".tsv", ".xlsx")
_SPREADSHEETS = (".csv", *_ENDINGS, ".xls", ".ods", ".numbers")
_TABLE_FILE = re.compile(r"(.+?)(\(\d+\)|-?copy)?(\.(csv|tsv|txt|xlsx|xls|ods|numbers))+")

Loader = Callable[[], tuple[str, bytes]]
"""Gives a file's name and content when they are first needed, or raises InputError."""


@dataclass
class Tables:
    """A market's files by kind, from a folder, a command line or an upload, and the problems so far."""

    label: str
    files: Mapping[str, Loader]
    settings: Settings = field(default_factory=Settings)
    imported: bool = False
    problems: Problems = field(default_factory=Problems)

    def source(self, kind: str) -> Source:
        return Source(*self.files[kind](), kind, self.settings.of(kind), self.imported)

    def require(self, kinds: Iterable[str], message: str) -> None:
        if self.files.keys().isdisjoint(kinds):
            self.problems.add(f"{self.label}: {message}")


def loader(path: Path) -> Loader:
    return lambda: (path.name, read_bytes(path))


def read_options(path: Path) -> dict[str, Any]:
    return options_in(path.name, read_bytes(path))


def options_in(name: str, data: bytes) -> dict[str, Any]:
    """What a settings file holds, not yet checked."""
    text, guessed = decode(Source(name, data))
    if guessed:
        raise InputError(f"{name}: save this file as UTF-8.")
    return parse_toml(name, text)


class Folder:
    """A market folder. Names match in any letter case."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        try:
            self._names = {e.name: "".join(e.name.lower().split()) for e in sorted(self.path.iterdir())}
        except FileNotFoundError:
            raise InputError(f"{path}: there is no such folder.") from None
        except NotADirectoryError:
            raise InputError(
                f"{path}: this is a file, but a market is a folder of them. `fairseat import` makes one."
            ) from None
        except OSError as error:
            raise InputError(f"{path}: cannot read the folder: {error.strerror}.") from error

    def files(self, kind: str) -> list[str]:
        """The files named for this kind of table, or failing that, those whose names are near misses."""
        return self._named(kind) or [name for name, plain in self._names.items() if _near(plain, kind)]

    def settings_files(self) -> list[str]:
        return self._called([SETTINGS_FILE])

    def tables(self) -> Tables:
        """Raises InputError for a settings file that is at fault."""
        settings = Settings()
        if names := self.settings_files():
            settings = checked_settings(names[0], read_options(self.path / names[0]))
        files: dict[str, Loader] = {}
        tables = Tables(str(self.path), files, settings)
        claimed = {settings.of(kind).file for kind in KINDS}
        for kind in KINDS:
            if (chosen := settings.of(kind).file) is not None:
                files[kind] = self._chosen(kind, chosen)
            elif kind != "preferences" or files.keys().isdisjoint(LANGUAGES):
                if names := [name for name in self.files(kind) if name not in claimed]:
                    files[kind] = self._one_of(kind, names, tables.problems)
            elif unread := [name for name in self._named(kind) if name not in claimed]:
                tables.problems.note(f"{unread[0]}: it is not read, since the folder has other preferences.")
        for kind in KINDS:
            if kind in settings.model_fields_set and kind not in files:
                raise InputError(f"{SETTINGS_FILE}: it has options for {kind}, but there is no such table.")
        if strays := [name for name in self._strays() if name not in claimed]:
            tables.problems.note(f"not read as a table of the market: {listed(strays)}.")
        return tables

    def _strays(self) -> list[str]:
        """Tables that are named for no kind, though a registrar may think that they set a rule."""
        named = {name for kind in KINDS for name in self.files(kind)}
        named.update(self._called(kind + ending for kind in KINDS for ending in _ENDINGS))
        return [
            name
            for name, plain in self._names.items()
            if plain.endswith(_SPREADSHEETS) and name not in named and not plain.startswith((".", "~$"))
        ]

    def _called(self, wanted: Iterable[str]) -> list[str]:
        return [name for one in wanted for name, plain in self._names.items() if plain == one]

    def _named(self, kind: str) -> list[str]:
        stems = dict.fromkeys(kind.replace("_", gap) for gap in ("_", "-", ""))
        found = self._called(f"{stem}.csv" for stem in stems) or self._called(
            stem + ending for stem in stems for ending in _ENDINGS
        )
        if kind == "preferences" and not found:
            return [name for name, plain in self._names.items() if plain.endswith(preflib.ENDINGS)]
        return found

    def _chosen(self, kind: str, name: str) -> Loader:
        if name in self._names:
            return loader(self.path / name)
        return partial(
            _refuse, f"{SETTINGS_FILE}: {kind}.file is {quoted(name)}, which is not in the folder."
        )

    def _one_of(self, kind: str, names: list[str], problems: Problems) -> Loader:
        advice = f"use file = {quoted(names[0])} under [{kind}] in {SETTINGS_FILE}"
        if not self._named(kind):
            return partial(
                _refuse,
                f"{kind}.csv: there is no such file, but there is {quoted(names[0])}. "
                f"Save that as {kind}.csv or {kind}.xlsx, move it out of the folder, or {advice}.",
            )
        if len(names) > 1:
            both = " and ".join(map(quoted, names))
            return partial(_refuse, f"{kind}.csv: the folder has {both}. Keep one, or {advice}.")
        if others := [name for name in self._called(kind + e for e in _ENDINGS) if name not in names]:
            problems.note(f"{names[0]}: it is read, and not {listed(others)}.")
        return loader(self.path / names[0])


def _refuse(problem: str) -> NoReturn:
    raise InputError(problem)


def _near(name: str, kind: str) -> bool:
    found = _TABLE_FILE.fullmatch(name)
    return found is not None and (found[1] == kind or (found[1] not in KINDS and looks_like(found[1], kind)))
