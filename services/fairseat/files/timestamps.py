"""The times at which forms say that responses were sent, as far as their order goes."""

import re
from datetime import UTC, datetime, timedelta

_STAMP = re.compile(
    r"(?P<a>\d{1,4})[-/.](?P<b>\d{1,2})[-/.](?P<c>\d{1,4})"
    r"(?:(?:,? |T)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:\.\d+)?))?"
    r"(?: ?(?P<half>[AP])\.?M\b\.?)?"
    r" ?(?P<zone>[A-Z]{1,5})?(?:(?P<sign>[+-])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?)?"
)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_IN_WORDS = re.compile(rf"(?:(\d\d?)[ -])?({'|'.join(_MONTHS)})[A-Z]*\.?(?(1)| (\d\d?)),?[ -](\d{{4}})(.*)")
_SERIAL = re.compile(r"[3-6][0-9]{4}([.,][0-9]+)?")
_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
"""From which a spreadsheet counts days."""
_SUMMER = re.compile(r"[A-Z]{1,2}DT|[CEW]EST|BST")


def sent_at(cell: str, *, day_first: bool) -> datetime | None:
    """None if it is no time. `day_first` counts only where the year comes last.

    A zone's name is taken only to tell summer time from winter time, since a file is in one zone.
    """
    text = " ".join(cell.upper().split())
    if _SERIAL.fullmatch(text):
        return _DAY_ZERO + timedelta(float(text.replace(",", ".")))
    if words := _IN_WORDS.fullmatch(text):
        text = f"{words[4]}-{_MONTHS.index(words[2]) + 1}-{words[1] or words[3]}{words[5]}"
    if not (found := _STAMP.fullmatch(text)):
        return None
    a, b, c = int(found["a"]), int(found["b"]), int(found["c"])
    year, month, day = (a, b, c) if len(found["a"]) == 4 else (c, b, a) if day_first else (c, a, b)
    hour = int(found["hour"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "P")
    ahead = timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
    if found["sign"] == "-":
        ahead = -ahead
    elif _SUMMER.fullmatch(found["zone"] or ""):
        ahead = timedelta(hours=1)
    try:
        shown = datetime(year + 2000 * (year < 100), month, day, hour, int(found["minute"] or 0), tzinfo=UTC)
        return shown + timedelta(seconds=float(found["second"] or 0)) - ahead
    except (ValueError, OverflowError):
        return None
