"""Ids that a spreadsheet or a form has spelled another way."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property

from fairseat.files.problems import Problems
from fairseat.files.table import Table
from fairseat.market.errors import quoted

_WITH_POINT = re.compile(r"(0|[1-9][0-9]*)[.,]00?")
_DECIMAL = re.compile(r"[0-9]+[.,][0-9]+")
_LABEL_BREAK = re.compile(r":|\s[-\u2013\u2014|]\s|\s\(")
_IN_BRACKETS = re.compile(r"\(([^()]+)\)\Z")
_LONGEST_LABEL = 1_000


def without_point(text: str) -> str:
    return found[1] if (found := _WITH_POINT.fullmatch(text)) else text


def undamaged(name: str) -> str:
    """What is left of an id whatever a typist or a spreadsheet did to its case, spaces and zeros."""
    return "".join(name.casefold().split()).removesuffix(".0").lstrip("0")


def _same(name: str) -> str:
    """One spelling for ids that can only mean the same: 1.0 and 1, or an email address in any case."""
    return name.lower() if "@" in name[1:] else without_point(name)


def _unique(pairs: Collection[tuple[str, str]]) -> dict[str, str]:
    counts = Counter(spelling for spelling, _ in pairs)
    return {spelling: name for spelling, name in pairs if counts[spelling] == 1}


class Known:
    """The ids of a catalogue or a roster, each with its title. Empty, and false, if there is none."""

    def __init__(self, titles: Mapping[str, str], *, complete: bool = False) -> None:
        self.titles = titles
        self.complete = complete

    def __bool__(self) -> bool:
        return bool(self.titles)

    def id(self, text: str) -> str | None:
        return text if text in self.titles else self._twins.get(_same(text))

    def labelled(self, label: str) -> str | None:
        """The section meant by `CS202`, `CS202: Databases`, `Databases (CS202)` or `Databases`."""
        if len(label) > _LONGEST_LABEL:
            return None
        if name := self.id(label) or self._by_title.get(label.casefold()):
            return name
        starts = [label[: cut.start()] for cut in _LABEL_BREAK.finditer(label)][::-1]
        return next(
            filter(None, (self.id(part.strip()) for part in starts + _IN_BRACKETS.findall(label))), None
        )

    def meant_by(self, label: str) -> str:
        """As `labelled`, or else what stands in the id's place."""
        return self.labelled(label) or label.partition(": ")[0].strip()

    @cached_property
    def _twins(self) -> dict[str, str]:
        return _unique([(_same(name), name) for name in self.titles])

    @cached_property
    def _by_title(self) -> dict[str, str]:
        spellings = (
            (text.casefold(), name)
            for name, title in self.titles.items()
            for text in ((name, title, f"{name} {title}") if title else (name,))
        )
        return _unique(set(spellings))


def respelled(table: Table, column: str, known: Known, problems: Problems) -> Table:
    """With the column's ids as `known` spells them. With none known, 1.0 is 1 unless the table is plain."""
    option = table.source.options.ids
    if option == "as-written" or column not in table.columns:
        return table
    texts = table.coded(column).texts
    names = texts
    if column == "bundle":
        names = list(dict.fromkeys(part.strip() for text in texts for part in text.split("+")))
    if known:
        changes = {name: twin for name in names if name not in known.titles and (twin := known.id(name))}
    else:
        changes = {name: found[1] for name in names if (found := _WITH_POINT.fullmatch(name))}
        # Beside 6.1 and 6.2, the id 6.0 is meant.
        if option is None and any(_DECIMAL.fullmatch(name) and name not in changes for name in names):
            return table
    if not changes:
        return table
    old, new = map(quoted, next(iter(changes.items())))
    if table.plain and not known and option is None:
        advice = table.source.setting("ids", "repair")
        problems.note(f"{table.name}: the {column} {old} is kept as written. If it is {new}, use {advice}.")
        return table
    more = f", and {len(changes) - 1:,} more likewise" if len(changes) > 1 else ""
    problems.note(f"{table.name}: the {column} {old} is read as {new}{more}.", "repaired_ids", len(changes))
    if column == "bundle":
        changes = {text: "+".join(changes.get(p.strip(), p) for p in text.split("+")) for text in texts}
    return table.with_cells(column, changes)
