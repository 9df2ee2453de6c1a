"""Odds as flat arrays. An option is one student's chance of one bundle."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.model import Bundle
from fairseat.market.seating import Seating
from fairseat.mechanisms.linear import Entries, Rows
from fairseat.mechanisms.odds import Lottery


class Options:
    """In order of student and bundle. An allocation is an array of one option for each student.

    Bundles are whole timetables. Only their contested seats are counted.
    """

    def __init__(self, seating: Seating, lotteries: Mapping[str, Lottery], reserved: int = 0) -> None:
        self.students = sorted(lotteries)
        self.named = [(student, bundle) for student in self.students for bundle in sorted(lotteries[student])]
        self.chance: Floats = np.array([lotteries[s][bundle] for s, bundle in self.named], np.float64)
        counts = np.array([len(lotteries[student]) for student in self.students], np.int64)
        self.owner: Ints = np.repeat(np.arange(len(counts)), counts)
        self.first: Ints = np.cumsum(counts) - counts

        self.number = {section.id: n for n, section in enumerate(seating.sections)}
        contested = [seating.contested(student, bundle) for student, bundle in self.named]
        cells = Counter((self.number[name], n) for n, bundle in enumerate(contested) for name in bundle)
        section, option = np.array(list(cells), np.int64).reshape(-1, 2).T
        self.seats_held = Entries(section, option, np.array(list(cells.values()), np.float64))
        self.k = max(map(len, contested), default=0)

        self.seats: Floats = np.array([max(s.capacity - reserved, 0) for s in seating.sections], np.float64)
        self.stretched: Floats = np.where(self.seats > 0, self.seats + max(self.k - 1, 0), 0.0)
        """The most that Theorem 2.1 seats in each section."""
        rooms = [np.inf if s.room_limit is None else s.room_limit for s in seating.sections]
        self.ceiling: Floats = np.minimum(self.stretched, rooms)
        """The most that the flexible policy seats."""

    def loads(self, chance: Floats | Flags) -> Floats:
        section, option, copies = self.seats_held
        return np.bincount(section, copies * chance[option], len(self.seats)).astype(np.float64)

    def marks(self, allocation: Ints) -> Flags:
        marked = np.zeros(len(self.chance), np.bool_)
        marked[allocation] = True
        return marked

    def worst_loads(self, live: Flags) -> Floats:
        """For each section, the most that any allocation of the live options seats there."""
        section, option, copies = self._seats_of(live)
        pairs, pair = np.unique(self.owner[option] * len(self.seats) + section, return_inverse=True)
        most = np.zeros(len(pairs))
        np.maximum.at(most, pair, copies)
        return np.bincount(pairs % len(self.seats), most, len(self.seats)).astype(np.float64)

    def undecided(self, live: Flags) -> Flags:
        """The live options of the students who have several."""
        return live & (np.bincount(self.owner[live], minlength=len(self.students))[self.owner] > 1)

    def rows(self, among: Flags, least: Floats, most: Floats) -> Rows:
        """Over these options: each section's load is in its range, then each of their students gets one."""
        column = np.cumsum(among) - 1
        section, option, copies = self._seats_of(among)
        students, student = np.unique(self.owner[among], return_inverse=True)
        entries = Entries(
            np.concatenate((section, len(self.seats) + student)),
            np.concatenate((column[option], column[among])),
            np.concatenate((copies, np.ones(len(student)))),
        )
        one = np.ones(len(students))
        return Rows(entries, np.concatenate((least, one)), np.concatenate((most, one)))

    def switches(self, to: Ints, away_from: Ints, room: Floats) -> Rows:
        """Over these pairs of options: each section gains at most its room, then a student switches once."""
        sections, (section, option, copies) = len(self.seats), self.seats_held
        ends, both = np.searchsorted(option, np.arange(len(self.chance) + 1)), np.append(to, away_from)
        sizes = np.diff(ends)[both]
        side = np.repeat(np.arange(len(both)), sizes)
        entry = np.arange(len(side)) + (ends[both] - np.cumsum(sizes) + sizes)[side]
        cells, cell = np.unique(side % len(to) * sections + section[entry], return_inverse=True)
        change = np.bincount(cell, np.where(side < len(to), copies[entry], -copies[entry]))
        column, row = np.divmod(cells[change != 0], sections)
        students, student = np.unique(away_from, return_inverse=True)
        entries = Entries(
            np.append(row, sections + student),
            np.append(column, np.arange(len(to))),
            np.append(change[change != 0], np.ones(len(to))),
        )
        return Rows(
            entries, np.full(sections + len(students), -np.inf), np.append(room, np.ones(len(students)))
        )

    def _seats_of(self, among: Flags) -> Entries:
        section, option, copies = self.seats_held
        return Entries(section[among[option]], option[among[option]], copies[among[option]])

    def timetables(self, allocation: Ints) -> dict[str, Bundle]:
        return dict(map(self.named.__getitem__, allocation.tolist()))
