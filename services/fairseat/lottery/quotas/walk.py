"""The walk over whole timetables, with a row for each quota's maximum and minimum beside the sections'.

Let a timetable count at most D in all, towards sections and quotas. At a vertex there are at least half as
many tight rows as fractional shares, so some tight row can end less than 2D beyond its limit, or at most D if
there is no minimum. With one seat each that is the 2k + 1 of Nguyen and Vohra (2013, section 5.1).
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fairseat.lottery import stream
from fairseat.lottery.basis import END, MOVES, NEXT, TINY, USED, Basis, key_of, new_basis, start, step
from fairseat.lottery.quotas.bounds import Bound
from fairseat.lottery.quotas.edges import Chances, Timetable
from fairseat.lottery.stages import DONE, NEEDS_NUMBERS, NEEDS_START
from fairseat.market.errors import RoundError
from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.quota_counts import Counts
from fairseat.market.tables import starts

_NUMBERS_AT_ONCE = 256
_NEAR = 1e-6


class _Loads(NamedTuple):
    """Option o has the entries from first[o] up to first[o + 1], in order of row."""

    first: Ints
    row: Ints
    load: Floats


class QuotaWalk:
    def __init__(self, seats: Ints, counts: Counts, lotteries: Sequence[Chances]) -> None:
        self._counts, self._students = counts, len(lotteries)
        self._timetables = [timetable for lottery in lotteries for timetable in lottery]
        self._chance = np.array([chance for lottery in lotteries for chance in lottery.values()], np.float64)
        self._owner = np.repeat(np.arange(len(lotteries)), list(map(len, lotteries)))
        sections = np.full((len(self._owner), max(map(len, self._timetables), default=0)), -1, np.int64)
        for line, timetable in zip(sections, self._timetables, strict=True):
            line[: len(timetable)] = timetable
        holder, place = np.nonzero(sections >= 0)
        quota, line, amount = counts.entries(counts.group[self._owner], sections)
        rows, quotas = len(seats), len(counts.quotas)
        self._limit = np.concatenate((seats, counts.high, -counts.low))
        self._rank = np.concatenate((np.ones(rows), counts.is_hard, 2.0 * counts.is_hard))
        self._lay_out(
            np.concatenate((holder, line, line)),
            np.concatenate((sections[holder, place], rows + quota, rows + quotas + quota)),
            np.concatenate((np.ones(len(holder)), amount, -amount)),
        )
        worst = self._worst(np.ones(len(self._owner), np.bool_))
        self._widest = -worst[rows + quotas :], worst[rows : rows + quotas]
        is_row = worst > self._limit + TINY
        is_counted = is_row.copy()
        is_counted[rows + quotas :] &= ~is_row[rows : rows + quotas]
        most = np.bincount(self._share, np.abs(self._load) * is_counted[self._row]).max(initial=0.0)
        self.reach = float(2 * most - _NEAR if is_row[rows + quotas :].any() else most + _NEAR)
        """No section or quota ends further than this beyond its limit."""
        kept = is_row[self._row]
        self._limit, self._rank = self._limit[is_row], self._rank[is_row]
        self._lay_out(self._share[kept], (np.cumsum(is_row) - 1)[self._row[kept]], self._load[kept])

    def _lay_out(self, share: Ints, row: Ints, load: Floats) -> None:
        """A *cell* is one student's entries on one row."""
        order, students = np.lexsort((row, share)), max(self._students, 1)
        self._share, self._row, self._load = share[order], row[order], load[order]
        cells, self._cell = np.unique(self._row * students + self._owner[self._share], return_inverse=True)
        self._cell_row, self._cell_student = np.divmod(cells, students)

    def _worst(self, is_live: Flags) -> Floats:
        """Each row's load if every student took, of their live shares, the one that loads it most."""
        live, cells = is_live[self._share], len(self._cell_row)
        options = np.bincount(self._owner[is_live], minlength=self._students)[self._cell_student]
        most = np.where(np.bincount(self._cell[live], minlength=cells) < options, 0.0, -np.inf)
        np.maximum.at(most, self._cell[live], self._load[live])
        return np.bincount(self._cell_row, most, len(self._limit)).astype(np.float64)

    def bounds(self) -> Iterator[Bound]:
        counts = self._counts
        for n, (least, most) in enumerate(zip(*self._widest, strict=True)):
            lowest, highest = max(least, counts.low[n] - self.reach), min(most, counts.high[n] + self.reach)
            yield (
                Bound(lowest, highest) if counts.quotas[n].weight else Bound(math.ceil(lowest), int(highest))
            )

    def timetables(self, seed: bytes) -> list[Timetable]:
        turn = np.argsort(stream.shuffled(seed, "order", self._students))[self._owner]
        options, rows = np.argsort(turn, kind="stable"), len(self._limit)
        slack = self._limit - np.bincount(self._row, self._load * self._chance[self._share], rows)
        basis = new_basis(np.where(slack < TINY, 0.0, slack), len(options))
        basis.value[rows:] = self._chance[options]
        basis.group[rows:] = rows + np.searchsorted(turn[options], turn[options])
        basis.counts[END] += len(options)
        place = np.argsort(options)
        order = np.argsort(place[self._share], kind="stable")
        lengths = np.bincount(place[self._share], minlength=len(options))
        self._finish(basis, _Loads(starts(lengths), self._row[order], self._load[order]), place, seed)
        won = np.flatnonzero(basis.value[rows:][place] > 0.0)
        if not np.array_equal(self._owner[won], np.arange(self._students)):
            raise RoundError("the draw failed its own check: the odds are too close to being infeasible")
        return [self._timetables[share] for share in won.tolist()]

    def _finish(self, basis: Basis, loads: _Loads, place: Ints, seed: bytes) -> None:
        rows, spent = len(self._limit), 0
        raised, row, numbers = np.zeros(rows), -1, stream.numbers(seed, "finish", _NUMBERS_AT_ONCE)
        while True:
            if basis.counts[USED] == len(numbers):
                spent, basis.counts[USED] = spent + len(numbers), 0
                numbers = stream.numbers(seed, "finish", _NUMBERS_AT_ONCE, spent)
            status, row = _enter(basis, loads, row, numbers), -1
            if status == NEEDS_START:
                start(basis)
            if status != DONE:
                continue
            is_live = basis.value[rows:][place] > 0.0
            is_open = is_live & (np.bincount(self._owner[is_live], minlength=self._students) > 1)[self._owner]
            if not is_open.any():
                return
            beyond = self._worst(is_live) - self._limit
            may = np.flatnonzero(basis.out[:rows] & (beyond > raised + TINY) & (beyond <= self.reach))
            if len(may):
                row = int(may[np.lexsort((beyond[may], raised[may], self._rank[may]))[0]])
                raised[row] += 1
            elif basis.counts[MOVES]:
                start(basis)
            else:  # The basis is fresh, and exact arithmetic would have found a row: this share is noise.
                undecided = rows + np.sort(place[is_open])
                basis.value[undecided[basis.value[undecided].argmin()]] = 0.0


@inner
def _add(basis: Basis, loads: _Loads, option: int, sign: float) -> None:
    own, mark = option - len(basis.column), 0.0
    for entry in range(loads.first[own], loads.first[own + 1]):
        basis.column[loads.row[entry]] += sign * loads.load[entry]
        mark += loads.load[entry] * basis.mark[loads.row[entry]]
    basis.mark[option] = mark


@kernel
def _enter(basis: Basis, loads: _Loads, raised: int, numbers: Floats) -> int:
    """Enter the slack of the row that is `raised`, unless that is -1, and then every option that is due."""
    counts = basis.counts
    while raised >= 0 or counts[NEXT] < counts[END]:
        if counts[USED] == len(numbers):
            return NEEDS_NUMBERS
        entering = raised if raised >= 0 else counts[NEXT]
        if raised < 0:
            counts[NEXT] += 1
            if basis.out[entering] or key_of(basis.group, basis.out, entering) == entering:
                continue
        for row in range(len(basis.column)):
            basis.column[row] = 0.0
        if raised < 0:
            _add(basis, loads, entering, 1.0)
            _add(basis, loads, key_of(basis.group, basis.out, entering), -1.0)
        else:
            basis.value[entering], basis.out[entering], basis.column[entering] = 1.0, False, 1.0
            raised = -1
        if step(basis, entering, numbers) < 0:
            return NEEDS_START
    return DONE
