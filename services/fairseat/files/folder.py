"""Which file of a market folder holds which table."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from fairseat.files.header import looks_like
from fairseat.files.problems import Problems
from fairseat.files.table import Columns, Table, read_table
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import LANGUAGES

KINDS = ("courses", "students", "quotas", *LANGUAGES)

_TABLE_FILE = re.compile(r"(.+?)(\(\d+\)|-?copy)?(\.(csv|tsv|txt|xlsx|xls|ods|numbers))+")


class Folder:
    """A market folder, and the problems found in it so far. Names match in any letter case."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.problems = Problems()
        try:
            self._names = {entry.name: "".join(entry.name.lower().split()) for entry in self.path.iterdir()}
        except FileNotFoundError:
            raise InputError(f"{path}: there is no such folder.") from None
        except NotADirectoryError:
            raise InputError(f"{path}: this is a file, but a market is a folder of CSV files.") from None
        except OSError as error:
            raise InputError(f"{path}: cannot read the folder: {error.strerror}.") from error

    def files(self, kind: str) -> list[str]:
        """The files named for this kind of table, or failing that, those whose names are near misses."""
        return self._named(kind) or sorted(name for name, plain in self._names.items() if _near(plain, kind))

    def require(self, kinds: Iterable[str], message: str) -> None:
        if not any(map(self.files, kinds)):
            self.problems.add(f"{self.path}: {message}")

    def table(self, kind: str, columns: Columns, known_ids: Collection[str] = ()) -> Table | None:
        """The table, or None if it is absent or so faulty that only its problems were kept."""
        names = self.files(kind)
        if names and not self._named(kind):
            self.problems.add(
                f"{kind}.csv: there is no such file, but there is {quoted(names[0])}. "
                f"Save that as {kind}.csv, or move it out of the folder."
            )
        elif len(names) > 1:
            self.problems.add(f"{kind}.csv: the folder has {' and '.join(map(quoted, names))}. Keep one.")
        elif names:
            with self.problems.gathering():
                return read_table(self.path / names[0], columns, problems=self.problems, known_ids=known_ids)
        return None

    def _named(self, kind: str) -> list[str]:
        return sorted(name for name, plain in self._names.items() if plain == f"{kind}.csv")


def _near(name: str, kind: str) -> bool:
    found = _TABLE_FILE.fullmatch(name)
    return found is not None and (found[1] == kind or (found[1] not in KINDS and looks_like(found[1], kind)))
