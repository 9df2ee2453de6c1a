"""A sheet whose columns are known by name."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from fairseat.files.decoding import encoding_advice, looks_western
from fairseat.files.header import Columns, fit, is_plain, name_columns
from fairseat.files.mapping import note_unread, read_mapped
from fairseat.files.problems import Problems, in_rows
from fairseat.files.sheet import Column, Sheet
from fairseat.files.source import Source, read_bytes
from fairseat.market.errors import InputError, quoted

__all__ = [
    "Columns",
    "Table",
    "check_the_rest",
    "named_table",
    "read_named",
    "read_table",
    "refuse_doubtful_text",
]

_Value = TypeVar("_Value")

_WIDEST = 2_000


class Coded(NamedTuple):
    texts: list[str]
    """A column's different texts, in the order in which they first occur."""
    codes: NDArray[np.int64]
    """For each row, the place of its text among those."""


@dataclass(frozen=True)
class Table:
    """Trimmed text, column by column. Nothing here depends on the format that it came from."""

    source: Source
    rows: Sequence[int]
    """Each row's number, as a spreadsheet shows it."""
    columns: Mapping[str, Sequence[str]]
    comma_locale: bool = False
    """The file shows signs of a place where 1.234 can be over a thousand."""
    complete: bool = True
    """False if a row was reported and left out, so that what the table lacks proves nothing."""
    plain: bool = False
    """See `header.is_plain`."""
    _coded: dict[str, Coded] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def name(self) -> str:
        return self.source.name

    def __getitem__(self, column: str) -> Sequence[str]:
        """A column's cells, all empty if the file does not have it."""
        return self.columns[column] if column in self.columns else [""] * len(self.rows)

    def coded(self, column: str) -> Coded:
        """Worked out once, so that all that follows is done for each different text and not for each row."""
        if column not in self._coded:
            numbers: dict[str, int] = defaultdict(count().__next__)
            codes = np.fromiter(map(numbers.__getitem__, self[column]), np.int64, len(self.rows))
            self._coded[column] = Coded(list(numbers), codes)
        return self._coded[column]

    def parse(self, column: str, parser: Callable[[str], _Value], problems: Problems) -> list[_Value | None]:
        """Each cell's value, or None where `parser` raised a ValueError, which becomes a problem."""
        texts, codes = self.coded(column)
        values = np.empty(len(texts), object)
        causes: dict[str, str] = {}
        for code, cell in enumerate(texts):
            try:
                values[code] = parser(cell)
            except ValueError as error:
                causes[cell] = str(error)
        problems.add_kind(self.name, self.rows_with(column, causes), causes.__getitem__)
        return list(values[codes].tolist())

    def with_cells(self, column: str, changes: Mapping[str, str]) -> Self:
        """With these texts of a column replaced."""
        if not changes:
            return self
        cells = self[column]
        return replace(self, columns={**self.columns, column: list(map(changes.get, cells, cells))})

    def rows_with(self, column: str, wanted: Collection[str]) -> dict[str, list[int]]:
        """The rows in which the column holds each of these texts."""
        found = defaultdict(list)
        if wanted:
            for row, cell in zip(self.rows, self[column], strict=True):
                if cell in wanted:
                    found[cell].append(row)
        return found


def read_table(path: str | Path, columns: Columns) -> Table:
    """Read a table, however it was saved: `read_table(path, Columns(("student", "section")))`.

    Raises InputError with all that is wrong.
    """
    problems = Problems()
    sheet = read_named(Source(Path(path).name, read_bytes(Path(path))), columns, problems)
    table = named_table(sheet, columns, problems)
    problems.raise_any()
    return table


def read_named(source: Source, columns: Columns, problems: Problems) -> Sheet:
    """The sheet under the header that has these columns."""
    return read_mapped(source, partial(fit, columns), columns.expected, problems)


def named_table(sheet: Sheet, columns: Columns, problems: Problems, known_ids: Collection[str] = ()) -> Table:
    """Raises InputError if the header is at fault, or an id's encoding is a guess and it is not known."""
    if sum(bool(column.heading) for column in sheet.columns) > _WIDEST:
        raise InputError(f"{sheet.at_header}: there are more than {_WIDEST:,} columns.")
    named = name_columns(sheet, columns, problems)
    if stray := [c.heading for c in sheet.columns if c.place < 0 and c not in named.values()]:
        raise InputError(
            f"{sheet.source.name}: the option columns names {quoted(stray[0])}, but this table has only "
            f"{', '.join(columns.known)}."
        )
    table = Table(
        sheet.source,
        sheet.rows,
        {name: column.cells for name, column in named.items()},
        comma_locale=sheet.delimiter == ";",
        complete=sheet.complete,
        plain=is_plain(sheet, columns),
    )
    check_the_rest(sheet, [named[name] for name in columns.required], named.values(), problems)
    if sheet.guessed:
        refuse_doubtful_text(table, columns.ids, known_ids, problems)
    return table


def check_the_rest(
    sheet: Sheet, required: Sequence[Column], read: Collection[Column], problems: Problems
) -> None:
    """Tell of the rows above the header and the columns that are not read, and refuse those that are data."""
    name = sheet.source.name
    width = len(sheet.as_saved)
    for row, cells in sheet.above:
        if len(cells) < width or cells[0].startswith("#"):
            continue
        filled = [cell for cell in cells if cell]
        is_title = len(filled) == 1 and (" " in filled[0] or width > 1)
        is_full = all(cells[c.place] if c.place >= 0 else len(filled) * 2 > width for c in required)
        if is_full and not is_title:
            raise InputError(
                f"{name}, row {row}: this looks like data, but is above the header in row "
                f"{sheet.header_row}. Move the header to the top, or delete this row."
            )
    if sheet.above:
        problems.note(
            f"{name}: what is above the header is not read: {in_rows([r for r, _ in sheet.above])}."
        )
    taken = set(read)
    unread = [column for column in sheet.columns if column not in taken]
    for column in unread:
        # A nameless first column of numbers is the row index that pandas and R write.
        is_index = column.place == 0 and all(map(str.isdecimal, column.cells))
        if not column.heading and any(column.cells) and not is_index:
            problems.add(f"{sheet.at_header}: column {column.place + 1} has values but no name.")
    note_unread(sheet, unread, problems)


def refuse_doubtful_text(
    table: Table, id_columns: Collection[str], known_ids: Collection[str], problems: Problems
) -> None:
    """For a table that was read as Windows-1252 for want of anything better."""
    for column, cells in table.columns.items():
        if not looks_western(column):
            advice = encoding_advice(table.source, column)
            raise InputError(f"{table.name}: the column {quoted(column)} may be misread. {advice}")
        for cell in table.coded(column).texts:
            if column in id_columns:
                sure = all(part.isascii() or part.strip() in known_ids for part in cell.split("+"))
            else:
                sure = looks_western(cell)
            if not sure:
                raise InputError(
                    f"{table.name}, row {table.rows[cells.index(cell)]}: the file does not say which code "
                    f"page it is in, so the {column} {quoted(cell)} may be misread. "
                    + encoding_advice(table.source, cell)
                )
    advice = table.source.setting("encoding", "CODEPAGE")
    problems.note(f"{table.name}: the file is read as Windows-1252. If its accents are wrong, use {advice}.")
