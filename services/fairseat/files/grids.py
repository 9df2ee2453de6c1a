"""The ways to cut a file into cells: one for each delimiter of a text, or each sheet of a workbook."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

from fairseat.files.decoding import decode
from fairseat.files.problems import listed
from fairseat.files.source import Source
from fairseat.files.writing import FORMULA
from fairseat.market.errors import InputError, quoted

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(\r\n|\r|\n)', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_ROWS_SEARCHED = 50
_TEXT_SEARCHED = 1 << 20
_EDGES = re.compile(r"\A[\s\u200b\u200e\u200f\u2060\ufeff]*")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')

Head = list[tuple[int, list[str]]]
"""The first rows that are not empty, trimmed, each with its number."""


class Grid(NamedTuple):
    head: Head
    records: Callable[[], Iterator[list[str]]]
    """Every row from the first, untrimmed. Can raise csv.Error."""
    delimiter: str = ""
    guessed: bool = False
    """The code page is a guess."""
    sheet: str | None = None
    notes: Sequence[str] = ()
    faults: Sequence[str] = ()
    unquoted: str | None = None
    """The text, if it can be cut at every delimiter and line feed."""


def grids(source: Source) -> list[Grid]:
    """Those that hold anything. A file is known by its content, not by the ending of its name."""
    found = _sheets(source) if source.is_workbook else _splits(source)
    return [grid for grid in found if grid.head]


def clean(cell: str) -> str:
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", _EDGES.sub("", _EDGES.sub("", text)[::-1])[::-1])
    if text.startswith("'") and FORMULA.match(text):
        text = text[1:]
    elif text.startswith("=") and (protected := _TEXT_FORMULA.fullmatch(text)):
        # Exporters write ="007" to keep a spreadsheet from dropping the zeros.
        text = protected[1].strip()
    return text.replace("\r\n", "\n")


def _head(records: Iterator[list[str]]) -> Head:
    head = []
    filled = ((row, record) for row, record in enumerate(records, 1) if "".join(record).strip())
    with suppress(csv.Error):
        for row, record in islice(filled, _ROWS_SEARCHED):
            head.append((row, list(map(clean, record))))
    return head


def _splits(source: Source) -> Iterator[Grid]:
    text, guessed = decode(source)
    delimiters = _DELIMITERS
    # A spreadsheet does not show this line, so it is not counted as a row.
    if declared := _SEP_LINE.match(text):
        text, delimiters = text[declared.end() :], declared[1]
    start = text[:_TEXT_SEARCHED]
    unquoted = None if '"' in text or delimiters == " " else text.replace("\r\n", "\n").replace("\r", "\n")
    # Those that do not occur all give one column, so one stands for them.
    absent = [delimiter for delimiter in delimiters if delimiter not in start]
    for delimiter in (delimiter for delimiter in delimiters if delimiter not in absent[1:]):
        head = _head(_records(start, delimiter, strict=False))
        records = partial(_records, text, delimiter, strict=True)
        yield Grid(head, records, delimiter, guessed, unquoted=unquoted)


def _records(text: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(
        map(itemgetter(0), _LINE.finditer(text)), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _sheets(source: Source) -> Iterator[Grid]:
    from fairseat.files.workbook import worksheets

    sheets = worksheets(source)
    filled = [sheet.name for sheet in sheets if any(map(any, sheet.rows))]
    if (wanted := source.options.sheet) is None:
        chosen = [sheet for sheet in sheets if not sheet.hidden]
    else:
        chosen = [sheet for sheet in sheets if clean(sheet.name).casefold() == clean(wanted).casefold()]
    if not chosen:
        names = listed(sheet.name for sheet in sheets)
        raise InputError(f"{source.name}: there is no sheet {quoted(wanted or 'to see')}. It has {names}.")
    for sheet in chosen:
        notes = list(sheet.notes)
        if wanted is None and (others := [name for name in filled if name != sheet.name]):
            notes.append(f"the sheet {quoted(sheet.name)} is read, and not {listed(others)}.")
        records = sheet.rows.__iter__
        yield Grid(_head(records()), records, sheet=sheet.name, notes=notes, faults=sheet.faults)
