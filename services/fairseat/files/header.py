"""Which row of a table is its header, and which column is which."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fairseat.market.errors import quoted

_GAPS = re.compile(r"[\s_-]+")
_ALIKE = 0.82
# To ignore one of these would be to ignore a rule that its author meant to state.
_OTHER_NAMES = {
    "course": ("courseid", "coursecode", "coursenumber"),
    "credits": ("credithours", "units"),
    "days": ("meetingdays", "weekday", "weekdays"),
    "time": ("meetingtime", "meetingtimes", "starttime", "timeslot"),
    "max_courses": ("maximumcourses", "courselimit"),
    "max_credits": ("maximumcredits", "creditlimit"),
}


class Columns(NamedTuple):
    """The columns that one kind of table has."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    """Those that hold ids or bundles, whose spelling is never guessed."""
    keep_others: bool = False

    @property
    def known(self) -> tuple[str, ...]:
        return self.required + self.optional


def column_names(cells: Iterable[str], columns: Columns) -> list[str]:
    """A header's cells in one spelling: `Max Courses` and `MaxCourses` are `max_courses`."""
    known = {_squeezed(name): name for name in columns.known}
    names = [_GAPS.sub("_", cell.lower()) for cell in cells]
    return [known.get(_squeezed(name), name) for name in names]


def fit(names: Sequence[str], columns: Columns) -> tuple[int, int, int]:
    """How much a row looks like the header. The best row is taken for it."""
    required = len(set(names) & set(columns.required))
    return required, len(set(names) & set(columns.optional)), sum(map(bool, names)) if required else 0


def header_faults(names: Sequence[str], columns: Columns) -> list[str]:
    """Repeated, missing and misspelt columns."""
    kept = [name for name in names if name in columns.known or (name and columns.keep_others)]
    faults = [
        f"the column {quoted(name)} is in the header {kept.count(name)} times. Keep one."
        for name in dict.fromkeys(kept)
        if kept.count(name) > 1
    ]
    others = [name for name in names if name and name not in columns.known]
    for name in columns.known:
        if name in names:
            continue
        alike = next((other for other in others if looks_like(other, name)), None)
        if name in columns.required:
            hint = f"Is it {quoted(alike)}?" if alike else f"The header has {_listed(names)}."
            faults.append(f"there is no column {quoted(name)}. {hint}")
        elif alike:
            faults.append(
                f"the column {quoted(alike)} looks like {quoted(name)}. "
                f"Call it that, or give it a name less like it if it is something else."
            )
    return faults


def looks_like(given: str, name: str) -> bool:
    """Whether `given` is probably a slip for `name`."""
    a, b = _squeezed(given), _squeezed(name)
    if a in _OTHER_NAMES.get(name, ()) or sorted(a) == sorted(b):
        return True
    # The first letter tells "height" from a misspelt "weight".
    return a[:1] == b[:1] and difflib.SequenceMatcher(None, a[:100], b).ratio() >= _ALIKE


def _squeezed(name: str) -> str:
    return _GAPS.sub("", name)


def _listed(names: Sequence[str]) -> str:
    given = [quoted(name) for name in names if name]
    return ", ".join(given[:8]) + (f" and {len(given) - 8} more" if len(given) > 8 else "")
