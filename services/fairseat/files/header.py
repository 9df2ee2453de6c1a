"""Which row of a table is its header, and which column is which."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from fairseat.files.mapping import repeated
from fairseat.files.problems import Problems, listed
from fairseat.files.sheet import Column, Sheet
from fairseat.files.synonyms import FORM, SYNONYMS, Tiers, key
from fairseat.market.errors import InputError, quoted

_GAPS = re.compile(r"[\s_-]+")
_QUALIFIED = re.compile(r"\A[A-Za-z]+\.(?=[A-Za-z]{3})")
_ANY_TIER = {name: frozenset().union(*tiers) for name, tiers in SYNONYMS.items()}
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

    @property
    def expected(self) -> str:
        return f"It needs a header with the columns {', '.join(self.required)}."


def fit(columns: Columns, cells: Sequence[str]) -> tuple[int, ...]:
    """How much a row looks like the header. The best row is taken for it."""
    own = set(map(squeezed, cells))
    keys = set().union(*map(keys_of, cells))
    exact = found = 0
    for name in columns.required:
        exact += squeezed(name) in own
        found += squeezed(name) in own or not keys.isdisjoint(_ANY_TIER.get(name, ()))
    optional = sum(squeezed(name) in own for name in columns.optional)
    whole = len(columns.required)
    return (found == whole) + (exact == whole), found, optional, sum(map(bool, cells)) if found else 0


@lru_cache(maxsize=4096)
def squeezed(heading: str) -> str:
    """`Max Courses` and `max_courses` in one spelling."""
    return _GAPS.sub("", heading.lower())


@lru_cache(maxsize=4096)
def keys_of(heading: str) -> frozenset[str]:
    """Its key, and that of a database's `table.column` without the table."""
    return frozenset({key(heading), key(_QUALIFIED.sub("", heading))})


def attribute_name(heading: str) -> str:
    return _GAPS.sub("_", heading.lower())


def called(columns: Iterable[Column], name: str) -> list[Column]:
    """The columns that have this very name."""
    return [column for column in columns if squeezed(name) in map(squeezed, column.spellings)]


def among(columns: Sequence[Column], tiers: Iterable[Iterable[str]]) -> list[Column]:
    """The columns whose headings are in the first tier that has any."""
    for tier in tiers:
        if found := [c for c in columns if any(not keys_of(s).isdisjoint(tier) for s in c.spellings)]:
            return found
    return []


def other_names(name: str) -> Tiers:
    return frozenset({key(name)}), *SYNONYMS.get(name, ())


def is_form(sheet: Sheet) -> bool:
    return bool(among([*sheet.as_saved, *sheet.columns], [FORM])) or any(c.code for c in sheet.as_saved)


def numbering(sheet: Sheet) -> list[Column]:
    """The `ID` with which Microsoft Forms counts its responses, and which is no student's."""
    timed = bool(among(sheet.as_saved, [{"completiontime", "starttime"}]))
    return [c for c in called(sheet.columns, "id") if timed or (c.place == 0 and is_form(sheet))]


def is_plain(sheet: Sheet, columns: Columns) -> bool:
    """Whether this is a folder's CSV file in fairseat's own words, which is taken to mean what it says.

    Its ids are not repaired, and a column with a merely similar name is not read.
    """
    source = sheet.source
    if source.imported or not source.name.lower().endswith("csv") or not sheet.delimiter:
        return False
    absent = [name for name in columns.known if not called(sheet.columns, name)]
    return not (
        any(column.place < 0 for column in sheet.columns)
        or any(name in columns.required for name in absent)
        or any(
            looks_like(c.heading, name) for name in absent for c in among(sheet.columns, other_names(name))
        )
    )


def name_columns(sheet: Sheet, columns: Columns, problems: Problems) -> dict[str, Column]:
    """The columns to read, by name. Raises InputError for repeated, missing and misspelt ones."""
    found = defaultdict(list, {name: same for name in columns.known if (same := called(sheet.columns, name))})
    free = [c for c in sheet.columns if c.heading and not any(c in same for same in found.values())]
    plain = is_plain(sheet, columns)
    for name in columns.known:
        if name in found:
            continue
        # Without a column of sections, the courses are the sections.
        spare = found.get("course", []) if name == "section" else []
        counter = numbering(sheet) if name == "student" else []
        alike = among([c for c in free if c not in counter] + spare, other_names(name))
        if alike and plain:
            advice = sheet.source.setting("columns", f"{name}={alike[0].heading}")
            cause = f"the column {quoted(alike[0].heading)} is not taken for {quoted(name)}"
            problems.note(f"{sheet.source.name}: {cause}. If it is that, rename it or use {advice}.")
        elif alike:
            found[name], free = alike, [column for column in free if column not in alike]
            if spare and spare[0] in alike:
                del found["course"]
            problems.note(f"{sheet.source.name}: the column {quoted(alike[0].heading)} is read as {name}.")
    faults = _missing(sheet, columns, found, [column.heading for column in free])
    for column in free if columns.keep_others else ():
        found[attribute_name(column.heading)].append(column)
    faults[:0] = [repeated(sheet, name, same) for name, same in found.items() if len(same) > 1]
    if faults:
        raise InputError(*(f"{sheet.at_header}: {fault}" for fault in faults))
    return {name: same[0] for name, same in found.items()}


def _missing(sheet: Sheet, columns: Columns, found: Mapping[str, object], others: Sequence[str]) -> list[str]:
    faults = []
    for name in columns.known:
        if name in found:
            continue
        alike = next((other for other in others if looks_like(other, name)), None)
        advice = sheet.source.setting("columns", f"{name}=HEADING")
        if name in columns.required:
            headings = listed(column.heading for column in sheet.columns)
            hint = f"Is it {quoted(alike)}?" if alike else f"The header has {headings}."
            faults.append(f"there is no column {quoted(name)}. {hint} Rename one, or use {advice}.")
        elif alike:
            faults.append(
                f"the column {quoted(alike)} looks like {quoted(name)}. Call it that, or if it is something "
                f"else, use {sheet.source.setting('ignore', 'HEADING')}."
            )
    return faults


def looks_like(given: str, name: str) -> bool:
    """Whether `given` is probably a slip for `name`."""
    a, b = squeezed(given), squeezed(name)
    if a in _OTHER_NAMES.get(name, ()) or sorted(a) == sorted(b):
        return True
    # The first letter tells "height" from a misspelt "weight".
    return a[:1] == b[:1] and difflib.SequenceMatcher(None, a[:100], b).ratio() >= _ALIKE
