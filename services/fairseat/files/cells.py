"""Columns of text as ids and numbers."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from fairseat.files.problems import Problems
from fairseat.files.spelling import without_point
from fairseat.files.synonyms import key
from fairseat.files.table import Table
from fairseat.market import limits
from fairseat.market.errors import quoted
from fairseat.market.model import bundle_text, parse_bundle

_Word = TypeVar("_Word")

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'\u2019\s])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
_FRACTION = re.compile(r"([0-9]{1,18}) ?/ ?([1-9][0-9]{0,17})")
_ROUNDED_ID = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]{2}")
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?", re.IGNORECASE)
_TO_ASCII = {0x2212: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}
"""The minus sign, and the full-width digits and signs of East Asian keyboards."""
SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!)")


class Range(NamedTuple):
    """The numbers that a column takes."""

    low: float
    high: float
    whole: bool = False


class _TwoWaysError(ValueError):
    """A number such as 1,250."""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_TO_ASCII)) or _GROUPED.fullmatch(cell))


def parse_id(column: str, cell: str) -> str:
    """An id exactly as written, but for no-break spaces. Raises ValueError with the cause."""
    text = cell.replace("\xa0", " ")
    if not text:
        raise ValueError(f"the {column} is empty.")
    if len(text) > limits.ID_LENGTH:
        cause = f"is longer than {limits.ID_LENGTH} characters."
    elif not text.isprintable() or text != text.strip():
        cause = "holds a line break or an invisible character."
    elif "\ufffd" in text:
        cause = "has lost a letter to a wrong encoding. Export the file again."
    elif _ROUNDED_ID.fullmatch(text):
        cause = (
            "is a long number that a spreadsheet has rounded. Format the column as text and fill it again."
        )
    elif SPREADSHEET_ERROR.fullmatch(text):
        cause = "is a spreadsheet's error, not an id."
    elif _TOTAL.fullmatch(text):
        cause = "looks like a row of totals. Delete the row."
    elif column == "section" and "+" in text:
        cause = 'holds "+", which joins the sections of a bundle.'
    else:
        return text
    raise ValueError(f"the {column} {quoted(text)} {cause}")


def bundle_cell(cell: str) -> str:
    parts = parse_bundle(cell)
    if "" in parts:
        raise ValueError(f'the bundle {quoted(cell)} has a "+" with no section beside it.')
    return bundle_text(parse_id("section", part) for part in parts)


def ids(table: Table, column: str, problems: Problems, *, required: bool = True) -> list[str | None]:
    """A column of ids, with None for an empty or faulty cell."""
    return table.parse(column, lambda cell: parse_id(column, cell) if cell or required else None, problems)


def texts(table: Table, column: str, problems: Problems) -> list[str | None]:
    """A column of free text, with None for a faulty cell."""

    def parse(cell: str) -> str:
        if len(cell) > limits.TEXT_LENGTH:
            raise ValueError(f"{quoted(cell)} is longer than {limits.TEXT_LENGTH} characters.")
        return cell

    return table.parse(column, parse, problems)


def words(table: Table, column: str, meanings: Mapping[_Word, str], problems: Problems) -> list[_Word | None]:
    """A column of set words. `meanings` has each one's spellings, the usual one first."""
    known = {spelling: meaning for meaning, text in meanings.items() for spelling in text.split()}

    def parse(cell: str) -> _Word | None:
        if cell and (spelling := key(without_point(cell))) not in known:
            usual = " or ".join(quoted(text.split()[0]) for text in meanings.values())
            raise ValueError(f"the {column} {quoted(cell)} cannot be read. Write {usual}.")
        return known[spelling] if cell else None

    return table.parse(column, parse, problems)


def numbers(
    table: Table, column: str, allowed: Range, problems: Problems, *, required: bool = True
) -> list[float | None]:
    """A column of numbers, with None for an empty or faulty cell."""
    cells = table.coded(column).texts
    marks = _decimal_marks(cells)
    if not (marks or table.comma_locale or allowed.whole):
        marks = {"."}
    decimal = {"point": ".", "comma": ",", None: None}[table.source.options.decimal]
    if decimal == "," and table.source.is_workbook and any("." in cell for cell in cells):
        # A workbook's numbers reach here with a point, whatever they showed.
        decimal = None
    advice = table.source.setting("decimal", "point", "comma")

    def parse(cell: str) -> float | None:
        if not cell:
            if required:
                raise ValueError(f"the {column} is empty.")
            return None
        try:
            return _number(cell, allowed, marks, decimal)
        except _TwoWaysError as error:
            raise ValueError(f"the {column} {quoted(cell)} {error} Or use {advice}.") from None
        except ValueError as error:
            is_answer = column in ("rating", "rank") and not is_number(cell)
            hint = f" To give it one, use {table.source.setting('scale', 'ANSWER=3')}." if is_answer else ""
            raise ValueError(f"the {column} {quoted(cell)} {error}{hint}") from None

    return table.parse(column, parse, problems)


def probabilities(table: Table, column: str, problems: Problems) -> list[float | None]:
    """A column of numbers from 0 to 1, as 0.25, 25% or 1/4. None has thousands, so any mark is decimal."""

    def parse(cell: str) -> float:
        text = cell.translate(_TO_ASCII)
        if fraction := _FRACTION.fullmatch(text):
            value = int(fraction[1]) / int(fraction[2])
        elif _NUMBER.fullmatch(number := text.removesuffix("%").rstrip()):
            value = float(number.replace(",", ".")) / (1 if number == text else 100) + 0.0
        elif cell:
            raise ValueError(f"the {column} {quoted(cell)} is not a number such as 0.25, 25% or 1/4.")
        else:
            raise ValueError(f"the {column} is empty.")
        if not 0 <= value <= 1 + 1e-6:
            hint = ' For a percentage, add "%".' if 1 < value <= 100 and not fraction else ""
            raise ValueError(f"the {column} {quoted(cell)} is not from 0 to 1.{hint}")
        return value

    return table.parse(column, parse, problems)


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that a column shows to be decimal: "," by 2,5 or 1.000.000, but not by 1,250."""
    marks: set[str] = set()
    for cell in cells:
        text = cell.translate(_TO_ASCII)
        if _MAYBE_THOUSANDS.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.update(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
        elif _NUMBER.fullmatch(text):
            marks.update(mark for mark in ".," if mark in text)
    return marks


def _number(cell: str, allowed: Range, decimal_marks: set[str], stated: str | None) -> float:
    text = cell.translate(_TO_ASCII)
    doubt = _MAYBE_THOUSANDS.fullmatch(text)
    if doubt and stated:
        text, doubt = f"{text}0" if doubt[1] == stated else text.replace(doubt[1], ""), None
    if not doubt and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    if not _NUMBER.fullmatch(text):
        raise ValueError("is not a number.")
    value = float(text.replace(",", ".")) + 0.0  # Adding 0 turns -0 into 0.
    if doubt and decimal_marks != {doubt[1]}:
        small = f"{value:g}" if text.endswith("0") else f"{text}0"
        raise _TwoWaysError(f"can be read two ways. Write {text.replace(doubt[1], '')} or {small}.")
    if value < allowed.low:
        raise ValueError("is negative." if value < 0 <= allowed.low else f"is less than {allowed.low:g}.")
    if value > allowed.high:
        raise ValueError(f"is more than the limit of {allowed.high:,.0f}.")
    if allowed.whole and not value.is_integer():
        raise ValueError("is not a whole number.")
    if 0 < value < limits.SMALLEST_VALUE:
        raise ValueError(f"is too small. Write 0, or at least {limits.SMALLEST_VALUE}.")
    return int(value) if allowed.whole else value
