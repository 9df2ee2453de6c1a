"""Canonical JSON (RFC 8785), at the speed of a native encoder.

orjson writes strings and integers as the RFC does, and floats with the same shortest digits. What it does
differently is mended here, or left to the rfc8785 package, which defines the bytes and words the errors.
"""

import json
import re
from typing import Any

import orjson
import rfc8785

_OPTIONS = (
    orjson.OPT_SORT_KEYS
    | orjson.OPT_STRICT_INTEGER
    | orjson.OPT_PASSTHROUGH_DATACLASS
    | orjson.OPT_PASSTHROUGH_DATETIME
    | orjson.OPT_PASSTHROUGH_SUBCLASS
)
_PAST_16_BITS = re.compile(rb"[\xf0-\xf4]")
_ENDS_IN_EXPONENT = re.compile(rb"e[-+]?[0-9]++(?![^,\]}])")
_UP_TO_A_FLOAT_TO_MEND = re.compile(
    rb"""
    ( (?: "(?:[^"\\]++|\\.)*+" | [^-0-9"]++ | -?[0-9.]++(?<!\.0)(?!e) )*+ )  # All that is right already.
    ( [-+0-9.e]*+ )
    """,
    re.VERBOSE,
)
_ALL_BUT_QUOTES_AND_MARKS = bytes(range(1, 256)).replace(b'"', b"")


def canonical(value: Any) -> bytes:
    """The one spelling of a JSON value. Raises ValueError for NaN, a lone surrogate or an inexact integer."""
    try:
        text = orjson.dumps(value, option=_OPTIONS)
        if b"null" in text:
            json.dumps(value, allow_nan=False)  # orjson writes NaN and infinity as null.
    except (TypeError, ValueError):
        return rfc8785.dumps(value)
    # The RFC sorts keys by UTF-16, which puts U+E000 to U+FFFF after the characters past 16 bits.
    if not text.isascii() and (b"\xee" in text or b"\xef" in text) and _PAST_16_BITS.search(text):
        return rfc8785.dumps(value)
    return _with_floats_mended(text)


def _with_floats_mended(text: bytes) -> bytes:
    """Spell the floats as ECMAScript does. Nearly always, that is only to write 3.0 as 3."""
    if not _ENDS_IN_EXPONENT.search(text):
        if b".0" not in text:
            return text
        # JSON holds no raw control character, so one can mark a place in it.
        marked = (text + b",").replace(b".0,", b"\0,").replace(b".0]", b"\0]").replace(b".0}", b"\0}")
        outline = marked.translate(None, _ALL_BUT_QUOTES_AND_MARKS)
        # No mark is inside a string if the quotation marks come in pairs between them.
        if 2 * outline.count(b'""') == outline.count(b'"') and b'\\"' not in text and b"-0\0" not in marked:
            return marked.translate(None, b"\0")[:-1]
    pieces = _UP_TO_A_FLOAT_TO_MEND.findall(text)
    spelled = {given: given and rfc8785.dumps(float(given)) for given in {given for _, given in pieces}}
    return b"".join([right + spelled[given] for right, given in pieces])
