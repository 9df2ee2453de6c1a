"""From a file's bytes to its text."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from fairseat.market.errors import InputError

SAVE_AS_UTF8 = 'Save the file as "CSV UTF-8".'
LARGEST_FILE = 1 << 30

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
}
_LETTERS = "À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœ"
_PUNCTUATION = "\xa0\u2013\u2014\u2018\u2019“”„«»…•€®™°ºª§·"
# Text in another code page, read as Windows-1252, shows as rare signs, long runs of accented letters,
# accented capitals after small letters, or punctuation inside words.
_NOT_WESTERN = re.compile(
    f"[^\x00-\x7f{_LETTERS}{_PUNCTUATION}]|[{_LETTERS}]{{4}}|[a-z][À-ÜŒ]|[ÂÃ][{_PUNCTUATION}]"
    "|[a-z][\u2018“”„«»•€®™°ºª§][a-z]"
)


class Decoded(NamedTuple):
    text: str
    guessed: bool
    """The file is not Unicode, so all of `text` that is not ASCII is a guess: Windows-1252."""


def read_text(path: Path) -> Decoded:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a code page."""
    data = _read_bytes(path)
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path.name}: this is {what}, not CSV. {SAVE_AS_UTF8}")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data)
    try:
        text, guessed = data.decode(encoding or "UTF-8"), False
    except UnicodeDecodeError as error:
        if encoding:
            row = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{path.name}, row {row}: the file starts as {encoding}, but is damaged or cut short here."
            ) from None
        text, guessed = data.decode("cp1252", "replace"), True
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path.name}, row {row}: a zero byte shows that the file is damaged or not text.")
    # Ctrl-Z ends the files of some DOS-era exporters.
    return Decoded(text.lstrip("\ufeff").removesuffix("\x1a"), guessed)


def looks_western(text: str) -> bool:
    """Whether text that was read as Windows-1252 makes sense that way."""
    return not _NOT_WESTERN.search(text)


def _read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path.name}: this is {'a folder' if path.is_dir() else 'not a file'}.")
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path.name}: the file is over {LARGEST_FILE >> 30} GiB, which is the limit.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name}: cannot read {path}: {error.strerror}.") from error


def _unmarked_utf16(data: bytes) -> str | None:
    """Headers are ASCII, so in UTF-16 they have a zero in every other byte."""
    start = data[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) * 4 <= len(start):
        return None
    return "UTF-16-LE" if odd > even else "UTF-16-BE"
