"""The errors that a user can act on, and the wording that they share."""

import difflib
import json
from bisect import bisect_left
from collections.abc import Iterable
from functools import lru_cache

from pydantic import ValidationError

_LONGEST_QUOTE = 80
_NEIGHBOURS = 5


class InputError(ValueError):
    """Input that cannot be used. Each of `problems` names a place and a cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RoundError(RuntimeError):
    """Sound input that gave no result."""


def quoted(text: str, *, whole: bool = False) -> str:
    """A user's text as it appears in a message: quoted, free of control characters, and short."""
    short = text if whole or len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
    return json.dumps(short, ensure_ascii=not short.isprintable())


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that there is no such section, student or round, and suggest the nearest."""
    short = name[:_LONGEST_QUOTE]
    by_folded: dict[str, str] = {}
    # Comparing with a whole catalogue takes a second. A near match has a like start or a like end.
    for step, ordered in zip((1, -1), _by_start_and_end(tuple(known)), strict=True):
        place = bisect_left(ordered, (_letters(short)[::step], ""))
        by_folded |= {k.casefold(): k for _, k in ordered[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS]}
    near = difflib.get_close_matches(short.casefold(), by_folded, n=1, cutoff=0.7)
    hint = f" Did you mean {quoted(by_folded[near[0]])}?" if near else ""
    return f"there is no {kind} {quoted(name)}.{hint}"


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


@lru_cache(maxsize=4)
def _by_start_and_end(known: tuple[str, ...]) -> list[list[tuple[str, str]]]:
    return [sorted((_letters(name)[::step], name) for name in known) for step in (1, -1)]


def field_problems(error: ValidationError) -> list[str]:
    """One `field: cause` line for each fault that pydantic found."""
    lines = []
    for fault in error.errors(include_url=False, include_input=False):
        steps = [str(step) for step in fault["loc"]]
        field = ".".join(s if s.isprintable() and len(s) <= _LONGEST_QUOTE else quoted(s) for s in steps)
        cause = fault["msg"].removeprefix("Value error, ")
        lines.append(f"{field}: {cause}" if field else cause)
    return lines
