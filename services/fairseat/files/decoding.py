"""From a file's bytes to its text."""

import codecs
import re
from typing import NamedTuple

from fairseat.files.source import Source
from fairseat.market.errors import InputError, quoted

_SAVE_AS_UTF8 = 'Save the file as "CSV UTF-8"'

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
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)),
    "gb18030",
    "mac_roman",
]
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


def decode(source: Source) -> Decoded:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a code page."""
    name, data = source.name, source.data
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{name}: this is {what}, not text. {_SAVE_AS_UTF8} or as .xlsx.")
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    if encoding := marked or _unmarked_utf16(data):
        fault = f"the file starts as {encoding}, but is damaged or cut short here."
        text, guessed = _strictly(source, encoding, fault), False
    else:
        text, guessed = _unmarked(source)
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, row {row}: a zero byte shows that the file is damaged or not text.")
    # Ctrl-Z ends the files of some DOS-era exporters.
    return Decoded(text.lstrip("\ufeff").removesuffix("\x1a"), guessed)


def looks_western(text: str) -> bool:
    """Whether text that was read as Windows-1252 makes sense that way."""
    return not _NOT_WESTERN.search(text)


def encoding_advice(source: Source, doubtful: str) -> str:
    """What to do about text that was read as Windows-1252. The likeliest code page is only ever suggested."""
    from charset_normalizer import from_bytes

    if re.search("[ÂÃ][\xa0-\xbf]", doubtful):
        return f"The file seems to mix UTF-8 with a code page. Retype its accents. {_SAVE_AS_UTF8}."
    raw = doubtful.encode("cp1252", "ignore")
    lines = b"\n".join(line for line in source.data[: 1 << 20].splitlines() if not line.isascii())
    best = None if looks_western(doubtful) else from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    page = best.encoding if best else "cp1252"
    other = raw.decode(page, "replace")
    reading = f" In {page} it is {quoted(other)}." if other != doubtful and "\ufffd" not in doubtful else ""
    option = source.setting("encoding", page)
    return f"{reading} {_SAVE_AS_UTF8}, or name its code page, as with {option}.".lstrip()


def _unmarked(source: Source) -> Decoded:
    # Text in a code page is next to never valid UTF-8, so one `encoding` can serve a mix of files.
    try:
        return Decoded(source.data.decode(), False)
    except UnicodeDecodeError:
        if page := source.options.encoding:
            return Decoded(
                _strictly(source, page, f"this is not text in the encoding {quoted(page)}."), False
            )
        return Decoded(source.data.decode("cp1252", "replace"), True)


def _strictly(source: Source, encoding: str, fault: str) -> str:
    try:
        return source.data.decode(encoding)
    except UnicodeError as error:
        sound = source.data[: getattr(error, "start", 0)]
        row = (sound.decode(encoding, "replace").count("\n") if b"\0" in sound else sound.count(b"\n")) + 1
        raise InputError(f"{source.name}, row {row}: {fault}") from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Headers are ASCII, so in UTF-16 they have a zero in every other byte."""
    start = data[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) * 4 <= len(start):
        return None
    return "UTF-16-LE" if odd > even else "UTF-16-BE"
