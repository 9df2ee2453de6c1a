"""The sheets of an .xlsx workbook as rows of the text that they show."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import time, timedelta
from typing import NamedTuple
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fairseat.files.cells import SPREADSHEET_ERROR
from fairseat.files.problems import in_rows
from fairseat.files.source import Source
from fairseat.files.workbook_scan import CELLS, Findings, TooLargeError, scan
from fairseat.market.errors import InputError

_DAMAGE = (
    CalamineError,
    EOFError,
    ExpatError,
    LookupError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)
_EXACT = 1e15
"""A spreadsheet keeps 15 digits of a number."""


class Worksheet(NamedTuple):
    name: str
    hidden: bool
    rows: list[list[str]]
    """From row 1 and column A, all of one length."""
    notes: list[str]
    faults: list[str]
    """They count only if this sheet is the one that is read."""


def worksheets(source: Source) -> list[Worksheet]:
    """Every sheet of cells. Raises InputError."""
    with _refusing(source):
        archive, findings = scan(source.data)
        book = CalamineWorkbook.from_filelike(archive)
        return [
            _worksheet(
                book.get_sheet_by_name(sheet.name),
                findings[sheet.name],
                hidden=sheet.visible != SheetVisibleEnum.Visible,
            )
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        ]


@contextmanager
def _refusing(source: Source) -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        raise InputError(
            f"{source.name}: the workbook {error}, which is past the limit. Delete what is not part of the "
            'table, or save the sheet as "CSV UTF-8".'
        ) from None
    except BaseException as error:
        # A panic in Rust arrives as a BaseException whose class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{source.name}: this is a workbook that is damaged, or some other zip archive. "
            'Open it and save it as .xlsx or "CSV UTF-8".'
        ) from error


def _worksheet(sheet: CalamineSheet, found: Findings, *, hidden: bool) -> Worksheet:
    rows = [list(map(_shown, row)) for row in sheet.to_python(skip_empty_area=False)]
    rows += [[] for _ in range(found.height - len(rows))]
    for cells in rows:
        cells += [""] * (found.width - len(cells))
    for (row, column), error in found.errors.items():
        rows[row][column] = error if SPREADSHEET_ERROR.fullmatch(error) else "#VALUE!"
    for (row, column), digits in found.digits.items():
        if rows[row][column].isdecimal():
            rows[row][column] = rows[row][column].zfill(digits)
    notes, faults = [], []
    if merged := _fill_merged(sheet, rows):
        notes.append(f"a cell that is merged down over {in_rows(merged)} counts in each of its rows.")
    if unseen := [row for row in found.hidden_rows if 0 < row <= len(rows) and any(rows[row - 1])]:
        notes.append(f"hidden rows are read like the rest: {in_rows(unseen)}.")
    if found.unsaved:
        unsaved = in_rows(sorted({row + 1 for row, _ in found.unsaved}))
        faults.append(f"a formula in {unsaved} has no saved result. Open the workbook and save it again.")
    return Worksheet(sheet.name, hidden, rows, notes, faults)


def _fill_merged(sheet: CalamineSheet, rows: list[list[str]]) -> list[int]:
    filled = set()
    steps = 0
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        # A cell that is merged across as well is a title.
        if left != right or top >= len(rows) or left >= len(rows[top]) or not rows[top][left]:
            continue
        below = range(top + 1, min(bottom + 1, len(rows)))
        if (steps := steps + len(below)) > CELLS:
            raise TooLargeError(f"has more than {CELLS:,} merged cells")
        for row in below:
            if any(rows[row]):
                rows[row][left] = rows[top][left]
                filled.add(row + 1)
    return sorted(filled)


def _shown(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float | int):
        if abs(value) >= _EXACT:
            return f"{value:.14E}"
        return str(int(value)) if value % 1 == 0 else repr(value)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, timedelta):
        # With no zero in front, 1:00 stays as doubtful as it was when it was typed.
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(value)
