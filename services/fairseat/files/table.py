"""The one place that turns a file into rows and columns of text."""

import csv
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from fairseat.files.decoding import SAVE_AS_UTF8, looks_western, read_text
from fairseat.files.header import Columns, column_names, fit, header_faults
from fairseat.files.problems import Problems
from fairseat.files.writing import FORMULA
from fairseat.market.errors import InputError, quoted

__all__ = ["Columns", "Table", "read_table"]

_Value = TypeVar("_Value")

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(\r\n|\r|\n)', re.IGNORECASE)
_ROWS_SEARCHED = 50
_TEXT_SEARCHED = 1 << 20
_WIDEST = 2_000
_EDGES = re.compile(r"\A[\s\u200b\u200e\u200f\u2060\ufeff]*")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


@dataclass(frozen=True)
class Table:
    """Trimmed text, column by column. Nothing here depends on the format that it came from."""

    name: str
    rows: Sequence[int]
    """Each row's number, as a spreadsheet shows it."""
    columns: Mapping[str, Sequence[str]]
    comma_locale: bool = False
    """The file shows signs of a place where 1.234 can be over a thousand."""
    complete: bool = True
    """False if a row was reported and left out, so that what the table lacks proves nothing."""

    def __getitem__(self, column: str) -> Sequence[str]:
        """A column's cells, all empty if the file does not have it."""
        return self.columns[column] if column in self.columns else [""] * len(self.rows)

    def parse(self, column: str, parser: Callable[[str], _Value], problems: Problems) -> list[_Value | None]:
        """Each cell's value, or None where `parser` raised a ValueError, which becomes a problem."""
        cells = self[column]
        values: dict[str, _Value] = {}
        causes: dict[str, str] = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = parser(cell)
            except ValueError as error:
                causes[cell] = str(error)
        problems.add_kind(self.name, self.rows_with(column, causes), causes.__getitem__)
        return list(map(values.get, cells))

    def rows_with(self, column: str, wanted: Collection[str]) -> dict[str, list[int]]:
        """The rows in which the column holds each of these texts."""
        found = defaultdict(list)
        if wanted:
            for row, cell in zip(self.rows, self[column], strict=True):
                if cell in wanted:
                    found[cell].append(row)
        return found


class _Header(NamedTuple):
    delimiter: str
    row: int
    names: list[str]


def read_table(
    path: str | Path, columns: Columns, *, problems: Problems | None = None, known_ids: Collection[str] = ()
) -> Table:
    """Read delimited text, however it was saved: `read_table(path, Columns(("student", "section")))`.

    Raises InputError if the file cannot be read. Faults in single rows are added to `problems`, or raised
    if there is none. An id whose encoding had to be guessed is a fault unless it is in `known_ids`.
    """
    name = Path(path).name
    found = problems or Problems()
    text, guessed = read_text(Path(path))
    delimiters = _DELIMITERS
    # A spreadsheet does not show this line, so it is not counted as a row.
    if declared := _SEP_LINE.match(text):
        text, delimiters = text[declared.end() :], declared[1]
    header = _find_header(name, text, delimiters, columns)
    records = _records(name, text, header.delimiter)
    _refuse_data_above(name, islice(records, header.row), header, columns)
    rows, cells, complete = _body(name, records, header, columns, found)
    table = Table(name, rows, cells, comma_locale=header.delimiter == ";", complete=complete)
    if guessed:
        _refuse_doubtful_text(table, columns, known_ids)
    if problems is None:
        found.raise_any()
    return table


def _clean(cell: str) -> str:
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", _EDGES.sub("", _EDGES.sub("", text)[::-1])[::-1])
    if text.startswith("'") and FORMULA.match(text):
        text = text[1:]
    elif protected := _TEXT_FORMULA.fullmatch(text):
        # Exporters write ="007" to keep a spreadsheet from dropping the zeros.
        text = protected[1].strip()
    return text.replace("\r\n", "\n")


def _records(name: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    row = 0
    try:
        for row, record in enumerate(reader, 1):
            yield row, record
    except csv.Error as error:
        raise InputError(
            f"{name}, row {row + 1}: a cell opens with a quotation mark and does not end with one, or is "
            'far too long. Inside a quoted cell, write a quotation mark twice: "".'
        ) from error


def _find_header(name: str, text: str, delimiters: str, columns: Columns) -> _Header:
    candidates = []
    for delimiter in delimiters:
        start = io.StringIO(text[:_TEXT_SEARCHED], newline="")
        records = enumerate(csv.reader(start, delimiter=delimiter, skipinitialspace=True), 1)
        filled = ((row, record) for row, record in records if "".join(record).strip())
        with suppress(csv.Error):
            for row, record in islice(filled, _ROWS_SEARCHED):
                candidates.append(_Header(delimiter, row, column_names(map(_clean, record), columns)))
    expected = f"It needs a header with the columns {', '.join(columns.required)}."
    if not text.strip():
        raise InputError(f"{name}: the file is empty. {expected}")
    if not candidates:
        raise InputError(f"{name}: the file holds no table. {expected}")
    header = max(candidates, key=lambda candidate: fit(candidate.names, columns))
    if not any(fit(header.names, columns)):
        first = quoted(text.strip()[:200].splitlines()[0])
        raise InputError(f"{name}, row {header.row}: there is no header in {first}. {expected}")
    if sum(map(bool, header.names)) > _WIDEST:
        raise InputError(f"{name}, row {header.row}: there are more than {_WIDEST:,} columns.")
    if faults := header_faults(header.names, columns):
        raise InputError(*(f"{name}, row {header.row}: {fault}" for fault in faults))
    while not header.names[-1]:
        header.names.pop()
    return header


def _refuse_data_above(
    name: str, records: Iterable[tuple[int, list[str]]], header: _Header, columns: Columns
) -> None:
    """A title is skipped, but rows that were sorted above the header must not be lost with it."""
    places = [header.names.index(column) for column in columns.required]
    for row, record in records:
        cells = [_clean(cell) for cell in record]
        if row == header.row or len(cells) < len(header.names) or cells[0].startswith("#"):
            continue
        filled = [cell for cell in cells if cell]
        is_title = len(filled) == 1 and (" " in filled[0] or len(header.names) > 1)
        if not is_title and all(cells[place] for place in places):
            raise InputError(
                f"{name}, row {row}: this looks like data, but is above the header in row {header.row}. "
                "Move the header to the top, or delete this row."
            )


def _body(
    name: str, records: Iterable[tuple[int, list[str]]], header: _Header, columns: Columns, problems: Problems
) -> tuple[list[int], dict[str, list[str]], bool]:
    width = len(header.names)
    clean = cache(_clean)
    key = header.names.index(columns.required[0])
    is_heading = cache(lambda cell: column_names([cell], columns)[0] == columns.required[0])
    is_plain = cache(lambda cell: bool(clean(cell)) and not is_heading(clean(cell)))
    rows: list[int] = []
    flat: list[str] = []
    faults = defaultdict(list)
    for row, record in records:
        # Nearly every row goes this way, which spares it the checks below.
        if len(record) == width and is_plain(record[key]):
            rows.append(row)
            flat += map(clean, record)
            continue
        cells = list(map(clean, record))
        if not any(cells):
            continue
        if len(cells) < width or any(cells[width:]):
            faults[_ragged(cells, header)].append(row)
        elif is_heading(cells[key]) and column_names(cells[:width], columns) == header.names:
            faults["the header is repeated here. If two files were joined, delete this row."].append(row)
        else:
            rows.append(row)
            flat += cells[:width]
    problems.add_kind(name, faults)
    kept = {}
    for place, column in enumerate(header.names):
        cells = flat[place::width]
        if column in columns.known or (column and columns.keep_others):
            kept[column] = cells
        elif not column and any(cells) and not (place == 0 and all(map(str.isdecimal, cells))):
            # A nameless first column of numbers is the row index that pandas and R write.
            problems.add(f"{name}, row {header.row}: column {place + 1} has values but no name.")
    return rows, kept, not faults


def _ragged(cells: Sequence[str], header: _Header) -> str:
    width = len(header.names)
    count = max(place for place, cell in enumerate(cells, 1) if cell) if len(cells) > width else len(cells)
    sizes = f"the row has {count} cell{'s' if count > 1 else ''}, but the header has {width}."
    if count < width:
        return f"{sizes} Is a cell missing, or the file cut short?"
    return f"{sizes} A cell that holds {quoted(header.delimiter)} needs quotation marks around it."


def _refuse_doubtful_text(table: Table, columns: Columns, known_ids: Collection[str]) -> None:
    for column, cells in table.columns.items():
        if not looks_western(column):
            raise InputError(f"{table.name}: the column {quoted(column)} may be misread. {SAVE_AS_UTF8}")
        for cell in dict.fromkeys(cells):
            if column in columns.ids:
                sure = all(part.isascii() or part.strip() in known_ids for part in cell.split("+"))
            else:
                sure = looks_western(cell)
            if not sure:
                raise InputError(
                    f"{table.name}, row {table.rows[cells.index(cell)]}: the file does not say which code "
                    f"page it is in, so the {column} {quoted(cell)} may be misread. {SAVE_AS_UTF8}"
                )
