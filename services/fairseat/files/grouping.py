"""A long table's rows by student and entry, with no Python loop over rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fairseat.files.table import Table

_Value = TypeVar("_Value")


class Groups:
    """The rows whose student and entry could both be read. Of a repeated pair, the first is kept."""

    def __init__(
        self, table: Table, entry: str, students: Sequence[str | None], entries: Sequence[str | None]
    ) -> None:
        self._table = table
        self.students, by_student = _in_order(table, "student", students)
        self.entries, by_entry = _in_order(table, entry, entries)
        pairs = by_student * len(self.entries) + by_entry
        sound = np.flatnonzero((by_student >= 0) & (by_entry >= 0))
        order = sound[np.argsort(pairs[sound], kind="stable")]
        is_first = np.diff(pairs[order], prepend=-1) != 0
        self._order = order[is_first]
        self._names = np.array(self.entries, object)[by_entry[self._order]].tolist()
        starts = np.flatnonzero(np.diff(by_student[self._order], prepend=-1))
        owners = [self.students[code] for code in by_student[self._order[starts]].tolist()]
        edges = [*starts.tolist(), len(self._order)]
        self._spans = dict(zip(owners, map(slice, edges, edges[1:]), strict=True))
        firsts = np.minimum.reduceat(self._order, starts).tolist() if owners else []
        self.first_rows = {who: table.rows[at] for at, who in sorted(zip(firsts, owners, strict=True))}
        """In the order of the file."""
        self.repeats: dict[tuple[str, str, int], list[int]] = defaultdict(list)
        """For a student, an entry and its first row, the other rows that have them."""
        originals = self._order[np.cumsum(is_first)[~is_first] - 1]
        for at, original in sorted(zip(order[~is_first].tolist(), originals.tolist(), strict=True)):
            pair = self.students[by_student[at]], self.entries[by_entry[at]]
            self.repeats[*pair, table.rows[original]].append(table.rows[at])

    def each(self, values: Sequence[_Value]) -> Iterator[tuple[str, list[str], list[_Value]]]:
        """Each student, with their entries in order and what this column has for them."""
        ordered = np.fromiter(values, object, len(values))[self._order].tolist()
        for student, span in self._spans.items():
            yield student, self._names[span], ordered[span]

    def row(self, student: str, entry: str) -> int:
        span = self._spans[student]
        return self._table.rows[int(self._order[self._names.index(entry, span.start, span.stop)])]


def _in_order(table: Table, column: str, parsed: Sequence[str | None]) -> tuple[list[str], NDArray[np.int64]]:
    """The column's different values, sorted, and each row's place among them, or -1."""
    texts, codes = table.coded(column)
    samples = np.empty(len(texts), np.int64)
    samples[codes] = np.arange(len(codes))
    values = [parsed[at] for at in samples.tolist()]
    names = sorted(value for value in set(values) if value is not None)
    places: dict[str | None, int] = {name: place for place, name in enumerate(names)}
    return names, np.array([places.get(value, -1) for value in values], np.int64)[codes]
