"""What Qualtrics adds to a table: two more rows of header, and responses that are nobody's."""

from collections.abc import Mapping, Sequence

from fairseat.files.grids import Head
from fairseat.files.synonyms import key

_OWN_COLUMNS = {"startdate", "enddate", "recordeddate", "responseid"}
_NOT_REAL = {
    # A response's type is exported as words or as a number.
    "status": {"surveypreview", "surveytest", "spam", "previewspam", "1", "2", "8", "9", "17"},
    "distributionchannel": {"preview", "test"},
}


def header_end(rows: Head) -> int | None:
    """The last row of the header, if these rows start with codes, questions, and in CSV a row of JSON."""
    if len(rows) < 2 or len(rows[0][1]) != len(rows[1][1]) or len(rows[0][1]) < 2:
        return None
    if len(rows) > 2 and all(cell.startswith('{"ImportId"') for cell in rows[2][1] if cell):
        return rows[2][0]
    pairs = zip(rows[0][1], rows[1][1], strict=True)
    spelled_out = any(" " in text and key(code) == key(text) in _OWN_COLUMNS for code, text in pairs)
    return rows[1][0] if spelled_out else None


def tests(columns: Mapping[str, Sequence[str]]) -> set[int]:
    """The places of previews, tests and spam, given the columns by the keys of their codes."""
    if _OWN_COLUMNS.isdisjoint(columns):
        return set()
    return {
        at
        for name, marks in _NOT_REAL.items()
        for at, cell in enumerate(columns.get(name, ()))
        if key(cell) in marks
    }
