"""The one place that turns a file into a header and columns of text, whatever they may mean."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress, islice, repeat
from typing import NamedTuple, Self

from fairseat.files import qualtrics
from fairseat.files.grids import Grid, Head, clean, grids
from fairseat.files.problems import Problems, in_rows, listed
from fairseat.files.source import Source
from fairseat.files.synonyms import key
from fairseat.market.errors import InputError, quoted

_BATCH = 256
"""Rows at a time. So few lists are freed before they can set off the garbage collector."""

Fit = Callable[[Sequence[str]], tuple[int, ...]]
"""How much a row looks like the header. Its first number is 0 unless the row has all that a header needs."""


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: Sequence[str]
    place: int = -1
    """From 0, or -1 if the column was named by a mapping or made from others."""
    code: str = ""
    """Qualtrics' short name for the question in `heading`."""

    @property
    def spellings(self) -> tuple[str, ...]:
        return (self.code, self.heading) if self.code else (self.heading,)


@dataclass(frozen=True)
class Sheet:
    source: Source
    header_row: int
    rows: Sequence[int]
    """Each row's number, as a spreadsheet shows it."""
    columns: Sequence[Column]
    above: Head
    delimiter: str
    guessed: bool
    complete: bool
    """False if a row was reported and left out."""
    as_saved: Sequence[Column] = ()
    """The columns before any was mapped or ignored."""

    @property
    def at_header(self) -> str:
        return f"{self.source.name}, row {self.header_row}"

    def only(self, wanted: Sequence[bool]) -> Self:
        """With only these rows."""
        if all(wanted):
            return self
        columns = [replace(column, cells=list(compress(column.cells, wanted))) for column in self.columns]
        return replace(self, rows=list(compress(self.rows, wanted)), columns=columns)

    def with_column(self, name: str, cells: Sequence[str], *, instead_of: Sequence[Column]) -> Self:
        kept = [column for column in self.columns if column not in instead_of]
        return replace(self, columns=[*kept, Column(name, cells)])


class _Header(NamedTuple):
    fit: tuple[int, ...]
    grid: Grid
    row: int
    last_row: int
    headings: list[str]
    codes: list[str]


class _Trimmed(dict[str, str]):
    def __missing__(self, cell: str) -> str:
        self[cell] = text = clean(cell)
        return text


def read_sheet(source: Source, fit: Fit, expected: str, problems: Problems) -> Sheet:
    """Raises InputError if the file cannot be read. Faults in single rows go to `problems`.

    `expected` is a sentence that says what header the file needs.
    """
    header = _find_header(source, fit, expected)
    grid = header.grid
    if grid.faults:
        raise InputError(*(f"{source.name}: {fault}" for fault in grid.faults))
    for note in grid.notes:
        problems.note(f"{source.name}: {note}")
    width = max(place for place, cell in enumerate(header.headings, 1) if cell)
    faults: dict[str, list[int]] = defaultdict(list)
    rows, flat = _body(source.name, header, width, faults)
    columns = [
        Column(heading, flat[place::width], place, code)
        for place, (heading, code) in enumerate(zip(header.headings[:width], header.codes, strict=False))
    ]
    above = [(row, cells) for row, cells in grid.head if row < header.row]
    sheet = Sheet(source, header.row, rows, columns, above, grid.delimiter, grid.guessed, complete=True)
    sheet = _without_fillers(sheet, faults)
    problems.add_kind(source.name, dict(sorted(faults.items(), key=lambda fault: fault[1])))
    sheet = _without_tests(sheet, problems)
    return replace(sheet, complete=not faults, as_saved=sheet.columns)


def _without_tests(sheet: Sheet, problems: Problems) -> Sheet:
    columns = {key(column.code or column.heading): column.cells for column in sheet.columns}
    # With one row of header, a table that has fairseat's own names is not from Qualtrics.
    is_export = any(column.code for column in sheet.columns) or (
        "responseid" in columns and columns.keys().isdisjoint(["student", "section"])
    )
    if not (is_export and (tests := qualtrics.tests(columns))):
        return sheet
    rows = in_rows([sheet.rows[at] for at in sorted(tests)])
    text = f"{sheet.source.name}: previews, tests and spam are set aside: {rows}."
    problems.note(text, "test_responses", len(tests))
    return sheet.only([at not in tests for at in range(len(sheet.rows))])


def _find_header(source: Source, fit: Fit, expected: str) -> _Header:
    best = [max(_headers(grid, fit), key=lambda header: header.fit) for grid in grids(source)]
    if not best:
        raise InputError(f"{source.name}: the file is empty, or holds no table. {expected}")
    fitting = [header for header in best if header.grid.sheet is not None and header.fit[0]]
    if len(fitting) > 1:
        fitting = [header for header in fitting if key(header.grid.sheet or "") == source.kind] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{source.name}: the sheets {listed(header.grid.sheet or '' for header in fitting)} could each "
            f"hold the {source.kind}. Use {source.setting('sheet', 'NAME')}."
        )
    header = max(fitting or best, key=lambda h: (h.fit, -h.row, sum(map(bool, h.headings))))
    if not any(header.fit):
        row, cells = best[0].grid.head[0]
        first = quoted((best[0].grid.delimiter or ",").join(cells))
        raise InputError(
            f"{source.name}, row {row}: there is no header in {first}. {expected} "
            f"If its columns have other names, use {source.setting('columns', 'NAME=HEADING')}."
        )
    return header


def _headers(grid: Grid, fit: Fit) -> Iterator[_Header]:
    for at, (row, cells) in enumerate(grid.head):
        if last_row := qualtrics.header_end(grid.head[at : at + 3]):
            texts = [text or code for code, text in zip(cells, grid.head[at + 1][1], strict=True)]
            yield _Header(max(fit(cells), fit(texts)), grid, row, last_row, texts, cells)
            return
        yield _Header(fit(cells), grid, row, row, cells, [""] * len(cells))


def _batches(name: str, grid: Grid, after: int) -> Iterator[tuple[int, list[list[str]]]]:
    """The rows after this one, in batches, each with the number of its first."""
    records, done = grid.records(), 0
    while True:
        batch: list[list[str]] = []
        try:
            batch.extend(islice(records, _BATCH if done else after))
        except csv.Error as error:
            if done:
                yield done + 1, batch
            raise InputError(
                f"{name}, row {done + len(batch) + 1}: a cell opens with a quotation mark and does not end "
                'with one, or is far too long. Inside a quoted cell, write a quotation mark twice: "".'
            ) from error
        if not batch:
            return
        if done:
            yield done + 1, batch
        done += len(batch)


def _body(
    name: str, header: _Header, width: int, faults: dict[str, list[int]]
) -> tuple[list[int], list[str]]:
    trimmed = _Trimmed().__getitem__
    rows: list[int] = []
    flat: list[str] = []
    if (text := header.grid.unquoted) is not None:
        # Splitting text takes half the time of parsing it, and is the same when no row is out of shape.
        lines, delimiter = text.rstrip("\n").split("\n")[header.last_row :], header.grid.delimiter
        if set(map(str.count, lines, repeat(delimiter))) == {width - 1}:
            for start in range(0, len(lines), _BATCH):
                flat += map(trimmed, delimiter.join(lines[start : start + _BATCH]).split(delimiter))
            return list(range(header.last_row + 1, header.last_row + 1 + len(lines))), flat
    for first, batch in _batches(name, header.grid, header.last_row):
        # Nearly every batch goes this way, with no Python code run for any row.
        if set(map(len, batch)) == {width}:
            rows += range(first, first + len(batch))
            flat += map(trimmed, chain.from_iterable(batch))
            continue
        for row, record in enumerate(batch, first):
            cells = list(map(trimmed, record))
            if len(cells) >= width and not any(cells[width:]):
                rows.append(row)
                flat += cells[:width]
            elif any(cells):
                faults[_ragged(cells, width, header.grid.delimiter)].append(row)
    return rows, flat


def _ragged(cells: Sequence[str], width: int, delimiter: str) -> str:
    count = max(place for place, cell in enumerate(cells, 1) if cell) if len(cells) > width else len(cells)
    sizes = f"the row has {count} cell{'s' if count > 1 else ''}, but the header has {width}."
    if count < width:
        return f"{sizes} Is a cell missing, or the file cut short?"
    if not delimiter:
        return f"{sizes} Give the column a heading, or empty it."
    return f"{sizes} A cell that holds {quoted(delimiter)} needs quotation marks around it."


def _without_fillers(sheet: Sheet, faults: dict[str, list[int]]) -> Sheet:
    """Without empty rows, and without copies of the header, which are faults."""
    named = [column for column in sheet.columns if column.heading]
    own = key(named[-1].heading)
    odd = {cell for cell in set(named[-1].cells) if not cell or key(cell) == own}
    if not odd:
        return sheet
    wanted = [True] * len(sheet.rows)
    for at in compress(range(len(wanted)), map(odd.__contains__, named[-1].cells)):
        if not any(column.cells[at] for column in sheet.columns):
            wanted[at] = False
        elif _repeats_header(sheet, at):
            wanted[at] = False
            cause = "the header is repeated here. If two files were joined, delete this row."
            faults[cause].append(sheet.rows[at])
    return sheet.only(wanted)


def _repeats_header(sheet: Sheet, at: int) -> bool:
    def words(text: str) -> str:
        return re.sub(r"[\s_-]+", "", text.lower())

    return all(words(column.cells[at]) == words(column.heading) for column in sheet.columns)
