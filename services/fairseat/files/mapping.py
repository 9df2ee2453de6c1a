"""The options `columns` and `ignore`, which say what a file's columns are."""

import re
from collections.abc import Sequence
from dataclasses import replace

from fairseat.files.grids import clean
from fairseat.files.problems import Problems, listed
from fairseat.files.sheet import Column, Fit, Sheet, read_sheet
from fairseat.files.source import Source
from fairseat.market.errors import InputError, quoted, unknown

_NUMBERED = re.compile(r"(.*)#([1-9][0-9]{0,4})", re.DOTALL)
_FIELD = re.compile(r"\{([^{}]+)\}")


def read_mapped(source: Source, fit: Fit, expected: str, problems: Problems) -> Sheet:
    """`read_sheet`, with mapped columns under their new names and ignored ones gone."""
    mapping = source.options.columns
    if not (mapping or source.options.ignore):
        return read_sheet(source, fit, expected, problems)
    needs = {
        name: [
            {_loose(part), _loose(part.rpartition("#")[0] or part)} for part in _FIELD.findall(text) or [text]
        ]
        for name, text in mapping.items()
    }

    def mapped_fit(cells: Sequence[str]) -> tuple[int, ...]:
        present = set(map(_loose, cells))
        found = [name for name, parts in needs.items() if all(part & present for part in parts)]
        return int(bool(found) if mapping else fit(cells)[0]), len(found), *fit([*cells, *found])

    return _mapped(read_sheet(source, mapped_fit, expected, problems), problems)


def _mapped(sheet: Sheet, problems: Problems) -> Sheet:
    options = sheet.source.options
    faults = Problems()
    made: list[Column] = []
    used: set[Column] = set()
    for name, text in options.columns.items():
        with faults.gathering():
            # Even places hold the text between the fields.
            pieces = ["", text, ""] if _matching(sheet, text) or "{" not in text else _FIELD.split(text)
            parts = [_one(sheet, heading) for heading in pieces[1::2] or [text]]
            used.update(parts)
            rows = zip(*(part.cells for part in parts), strict=True)
            made.append(Column(clean(name), [_filled_in(pieces[::2], cells) for cells in rows]))
    names = {_loose(column.heading) for column in made}
    ignored = {column for column in sheet.columns if names.intersection(map(_loose, column.spellings))}
    for text in options.ignore:
        if text.endswith("*"):
            start = _loose(text[:-1])
            ignored.update(c for c in sheet.columns if any(_loose(s).startswith(start) for s in c.spellings))
        else:
            with faults.gathering():
                ignored.add(_one(sheet, text))
    faults.raise_any()
    note_unread(
        sheet, [column for column in sheet.columns if column in ignored and column not in used], problems
    )
    gone = used | ignored
    return replace(sheet, columns=[*(column for column in sheet.columns if column not in gone), *made])


def note_unread(sheet: Sheet, columns: Sequence[Column], problems: Problems) -> None:
    if headings := [column.heading for column in columns if column.heading and any(column.cells)]:
        which = "this column is" if len(headings) == 1 else "these columns are"
        text = f"{sheet.source.name}: {which} not read as {sheet.source.kind}: {listed(headings, 30)}."
        problems.note(text, "unread_columns", len(headings))


def repeated(sheet: Sheet, name: str, columns: Sequence[Column]) -> str:
    """Say that several columns could be `name`, and how to choose."""
    headings = [column.code or column.heading for column in columns]
    if len(set(map(_loose, headings))) > 1:
        cause = f"the columns {listed(headings)} could each be {quoted(name)}, which is in the header"
        last = headings[-1]
    else:
        cause = f"the column {quoted(name)} is in the header"
        last = f"{headings[-1]}#{len(columns)}"
    advice = sheet.source.setting("ignore", last if last.isprintable() else "HEADING")
    return f"{cause} {len(columns)} times. Keep one, or leave one out, as with {advice}."


def _filled_in(between: Sequence[str], cells: Sequence[str]) -> str:
    if not any(cells):
        return ""
    return "".join(text + cell for text, cell in zip(between, [*cells, ""], strict=True)).strip()


def _loose(heading: str) -> str:
    return " ".join(clean(heading).casefold().split())


def _matching(sheet: Sheet, heading: str) -> list[Column]:
    exact = [column for column in sheet.columns if heading in column.spellings]
    return exact or [column for column in sheet.columns if _loose(heading) in map(_loose, column.spellings)]


def _one(sheet: Sheet, heading: str) -> Column:
    """The column with this heading. `Name#2` is the second that is called `Name`."""
    found = _matching(sheet, heading)
    if not found and (numbered := _NUMBERED.fullmatch(heading)):
        alike = [column for column in sheet.columns if _loose(numbered[1]) in map(_loose, column.spellings)]
        found = alike[int(numbered[2]) - 1 :][:1]
    if not found:
        known = [spelling for column in sheet.columns for spelling in column.spellings]
        raise InputError(
            f"{sheet.at_header}: the options name a column, but {unknown('column', heading, known)}"
        )
    if len(found) > 1:
        raise InputError(
            f"{sheet.at_header}: the column {quoted(heading)} is in the header {len(found)} times. "
            f"In the options, write {quoted(heading + '#1')} for the first, and so on."
        )
    return found[0]
