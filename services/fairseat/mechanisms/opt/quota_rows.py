"""The quotas' rows in OPT's program. They follow those of the sections."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.quota_counts import Counts
from fairseat.market.valuations import Valuations

_NONE = np.zeros(0, np.int64)


class QuotaRows(NamedTuple):
    """Each maximum, and then each minimum, whose row is negated so that it too is an upper limit."""

    quota: Ints = _NONE
    sign: Floats = np.zeros(0)
    limit: Floats = np.zeros(0)
    fine: float = 0.0
    """A solver may fall short of a minimum at this cost in welfare a seat, so that it always finds a
    solution. A bound that is found in this way holds all the more."""

    @classmethod
    def of(cls, counts: Counts | None) -> Self:
        if counts is None:
            return cls()
        most, least = np.flatnonzero(counts.high < np.inf), np.flatnonzero(counts.low > 0)
        sign = np.repeat([1.0, -1.0], [len(most), len(least)])
        return cls(np.append(most, least), sign, np.append(counts.high[most], -counts.low[least]))

    def entries(self, values: Valuations, kind: Ints, sections: Ints) -> tuple[Ints, Ints, Floats]:
        """The row, column and entry of these timetables, in order of row and column."""
        if values.quotas is None:
            return _NONE, _NONE, np.zeros(0)
        quota, column, amount = values.quotas.entries(values.group[kind], sections)
        first, last = np.searchsorted(quota, self.quota), np.searchsorted(quota, self.quota, side="right")
        row = np.repeat(np.arange(len(first)), last - first)
        at = np.arange(len(row)) + np.repeat(last - np.cumsum(last - first), last - first)
        return row, column[at], self.sign[row] * amount[at] * values.count[kind[column[at]]]

    def spare(self, values: Valuations, kind: Ints, sections: Ints, probability: Floats) -> Floats:
        """How far each row is from its limit."""
        row, column, entry = self.entries(values, kind, sections)
        return self.limit - np.bincount(row, entry * probability[column], len(self.limit))

    def room(self, counts: Counts, spare: Floats) -> Floats:
        """By quota: what is spare of its maximum."""
        room = np.full(len(counts.quotas), np.inf)
        room[self.quota[self.sign > 0]] = spare[self.sign > 0]
        return room

    def surcharges(self, values: Valuations, price: Floats) -> Iterator[tuple[Flags, Floats]]:
        """Types that pay alike at these dual values, and what they pay for each section beside its price."""
        active, counts = np.flatnonzero(price), values.quotas
        if counts is None or not len(active):
            yield np.ones(len(values.count), np.bool_), np.zeros(len(values.capacity))
            return
        cohorts, cohort = np.unique(counts.cohort[self.quota[active]], return_inverse=True)
        charge = np.zeros((len(cohorts), len(counts.covering)))
        for n, row in zip(cohort.tolist(), active.tolist(), strict=True):
            charge[n, list(counts.covers[self.quota[row]])] += self.sign[row] * price[row]
        weights, alike = np.unique(counts.weights[:, cohorts], axis=0, return_inverse=True)
        payer = alike.ravel()[values.group]
        for n, own in enumerate(weights):
            yield payer == n, (own[:, None] * charge).sum(axis=0)


NO_QUOTAS = QuotaRows()
