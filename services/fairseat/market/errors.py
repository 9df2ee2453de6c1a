"""The errors that a user can act on, and the wording that they share."""

import difflib
import json
from collections.abc import Iterable

from pydantic import ValidationError

_LONGEST_QUOTE = 80


class InputError(ValueError):
    """Input that cannot be used. Each of `problems` names a place and a cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RoundError(RuntimeError):
    """Sound input that gave no result."""


def quoted(text: str) -> str:
    """A user's text as it appears in a message: quoted, short and free of control characters."""
    short = text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
    return json.dumps(short, ensure_ascii=not short.isprintable())


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that there is no such section, student or round, and suggest the nearest."""
    by_folded = {candidate.casefold(): candidate for candidate in sorted(known)}
    near = difflib.get_close_matches(name[:_LONGEST_QUOTE].casefold(), by_folded, n=1, cutoff=0.7)
    hint = f" Did you mean {quoted(by_folded[near[0]])}?" if near else ""
    return f"there is no {kind} {quoted(name)}.{hint}"


def field_problems(error: ValidationError) -> list[str]:
    """One `field: cause` line for each fault that pydantic found."""
    lines = []
    for fault in error.errors(include_url=False, include_input=False):
        steps = [str(step) for step in fault["loc"]]
        field = ".".join(s if s.isprintable() and len(s) <= _LONGEST_QUOTE else quoted(s) for s in steps)
        cause = fault["msg"].removeprefix("Value error, ")
        lines.append(f"{field}: {cause}" if field else cause)
    return lines
