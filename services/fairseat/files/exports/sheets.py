"""A table for people, as CSV or in a workbook. In both, text stays text."""

import io
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple
from unicodedata import east_asian_width, normalize

from xlsxwriter import Workbook

from fairseat.files.writing import BYTE_ORDER_MARK, csv_cell

Cell = str | int | float | None

_ROWS_PER_SHEET = 1_048_575
_MOST_PAGE_BREAKS = 1_023
_WIDEST_COLUMN = 50
_WIDEST_PORTRAIT = 100
_FILTER_BUTTON = 4
_MEASURED = 500
_TEXT_FORMAT = 49
_UNDATED = datetime(1980, 1, 1, tzinfo=UTC)

_MONTHS = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|"
    "oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_NOT_TEXT = re.compile(
    rf"""
    ['=+\-@\u2212]                                       # a formula, or the guard itself
    | (?: true | false | \#[\w/]+[!?]? ) \Z              # a truth value or an error
    | (?=.*\d)                                           # a number, an amount, a date or a time
      (?: [\d\W] | {_MONTHS} | (?<=[\d.,])[et](?=[-+\d])
        | (?<=[\d ])[ap]m\Z | (?:(?<=\d\ )|(?<=:\d\d))[ap]\Z )+ \Z
    | [a-z][a-z0-9+.-]*:// | www\. | mailto: | \\\\      # a link
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


class Sheet(NamedTuple):
    name: str
    header: tuple[str, ...]
    rows: Sequence[Sequence[Cell]]
    grouped: bool = False
    """Neighbouring rows with the same first cell belong together."""
    page_per_group: bool = False


def needs_guard(text: str) -> bool:
    """Whether a spreadsheet that opens a CSV file might take this cell for something other than text."""
    return _NOT_TEXT.match(normalize("NFKC", text).strip()) is not None


def csv_bytes(sheet: Sheet) -> bytes:
    """CSV for a spreadsheet. A cell that starts with `'` has had that put before it, to keep it text."""

    @cache
    def written(cell: Cell, is_typed: bool) -> str:
        text = "" if cell is None else str(cell)
        return csv_cell("'" + text if is_typed and isinstance(cell, str) and needs_guard(text) else text)

    # fairseat spells the times itself, as 09:00-09:50, which no spreadsheet reads as one value.
    typed = [name != "time" for name in sheet.header]
    lines = (",".join(map(written, row, typed)) + "\r\n" for row in [sheet.header, *sheet.rows])
    return (BYTE_ORDER_MARK + "".join(lines)).encode()


def xlsx_bytes(title: str, sheets: Iterable[Sheet]) -> bytes:
    """A workbook. A table with more rows than Excel takes goes on in further sheets."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        # Left alone, the date would be the clock's, and no two workbooks would have the same bytes.
        book.set_properties({"title": title, "created": _UNDATED})
        for sheet in sheets:
            for part, start in enumerate(range(0, len(sheet.rows) or 1, _ROWS_PER_SHEET), 1):
                name = sheet.name if part == 1 else f"{sheet.name} {part}"
                _add(book, title, sheet._replace(name=name, rows=sheet.rows[start : start + _ROWS_PER_SHEET]))
    return file.getvalue()


def _add(book: Workbook, title: str, sheet: Sheet) -> None:
    page = book.add_worksheet(sheet.name)
    rows, last = sheet.rows, len(sheet.header) - 1
    heading = book.add_format({"bold": True, "bg_color": "#DDE5F0", "bottom": 1})
    rule = {"top": 1, "top_color": "#808080"}
    # In this format, 007 stays text even after someone edits the cell.
    text, ruled_text = (
        book.add_format({"num_format": _TEXT_FORMAT, "text_wrap": True, "valign": "top"} | more)
        for more in ({}, rule)
    )
    number, ruled_number = (
        book.add_format({"align": "center", "valign": "top"} | more) for more in ({}, rule)
    )

    widths = [_width(name, {row[at] for row in rows}) for at, name in enumerate(sheet.header)]
    for at, name in enumerate(sheet.header):
        page.set_column(at, at, widths[at])
        page.write_string(0, at, name.replace("_", " ").capitalize(), heading)
    starts = {at + 1 for at in range(1, len(rows)) if sheet.grouped and rows[at][0] != rows[at - 1][0]}
    for down, row in enumerate(rows, 1):
        is_ruled = down in starts
        for across, cell in enumerate(row):
            if cell is None or cell == "":
                if is_ruled:
                    page.write_blank(down, across, None, ruled_text)
            elif isinstance(cell, str):
                # Never `write`, which makes formulas and links of what looks like them.
                page.write_string(down, across, cell, ruled_text if is_ruled else text)
            else:
                page.write_number(down, across, cell, ruled_number if is_ruled else number)

    page.freeze_panes(1, 1)
    page.autofilter(0, 0, len(rows), last)
    page.ignore_errors({"number_stored_as_text": f"A1:{chr(ord('A') + last)}{len(rows) + 1}"})
    page.repeat_rows(0)
    page.fit_to_pages(1, 0)
    page.set_header(f"&L&A&R{title.replace('&', '&&')}")
    page.set_footer("&CPage &P of &N")
    if sum(widths) > _WIDEST_PORTRAIT:
        page.set_landscape()
    if sheet.page_per_group and len(starts) <= _MOST_PAGE_BREAKS:
        page.set_h_pagebreaks(sorted(starts))


def _width(heading: str, cells: Iterable[Cell]) -> int:
    """In widths of a digit. Capitals are wider than that, and East Asian letters twice as wide."""

    def of(text: str) -> float:
        return sum(2 if east_asian_width(c) in "WF" else 1.3 if c.isupper() else 1 for c in text)

    texts = sorted((str(cell) for cell in cells if cell is not None), key=lambda text: (-len(text), text))
    longest = max(map(of, texts[:_MEASURED]), default=0)
    return min(_WIDEST_COLUMN, max(len(heading) + _FILTER_BUTTON, round(longest) + 2))
