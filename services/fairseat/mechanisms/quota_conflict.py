"""Quotas that cannot all hold whatever students ask for, found before any odds are."""

from collections.abc import Iterable

import numpy as np

from fairseat.market.errors import InputError
from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.market import Market
from fairseat.market.quota_counts import Counts
from fairseat.market.quotas import Quota
from fairseat.mechanisms.linear import Entries, Rows, maximise

_SHORT = 1e-6


def conflict_text(quotas: Iterable[Quota], given: str) -> str:
    names = [quota.name for quota in quotas]
    which = "This quota cannot hold" if len(names) == 1 else "These quotas cannot all hold"
    return f"{which}, given {given}: {'; '.join(names)}."


def check_for_conflict(market: Market) -> None:
    """Raises InputError, naming a set of quotas from which none can be left out.

    It lets each student have any sections, up to their own `max_courses`, and leaves out weighted quotas,
    which would need a variable for every student and section. OPT finds the conflicts that it misses.
    """
    plain = tuple(quota for quota in market.quotas if quota.weight is None)
    if not market.students or not any(quota.min for quota in plain):
        return
    market = Market.model_construct(sections=market.sections, students=market.students, quotas=plain)
    program = _Program(market, market.counts) if market.counts else None
    if program is None or (needed := program.in_the_way(np.ones(len(plain), np.bool_))) is None:
        return
    for quota in np.flatnonzero(needed).tolist():
        if (
            needed[quota]
            and (fewer := program.in_the_way(needed & (np.arange(len(plain)) != quota))) is not None
        ):
            needed = fewer
    named = (plain[quota] for quota in np.flatnonzero(needed))
    raise InputError(f"{conflict_text(named, 'the seats and the students that there are')} Loosen one.")


class _Program:
    """A variable is the seats that one group gets in one section, or how far one quota falls short."""

    def __init__(self, market: Market, counts: Counts) -> None:
        self._counts, groups, quotas = counts, len(counts.weights), len(counts.quotas)
        covered = np.array([section for section, of in enumerate(counts.covering) if of], np.int64)
        group, place = np.divmod(variable := np.arange(groups * len(covered)), len(covered))
        # A lab does not count towards `max_courses`.
        most = [
            np.inf if s.max_courses is None or market.catalogue.linked else s.max_courses
            for s in market.students
        ]
        seats = np.array([section.capacity for section in market.seating.sections], np.float64)[covered]
        size, wanted = np.bincount(counts.group), np.bincount(counts.group, most)
        quota, line, amount = counts.entries(group, covered[place, None])
        short, self._cost = np.arange(quotas), np.repeat([0.0, -1.0], [len(variable), quotas])
        rows: list[tuple[Ints, Ints, Floats]] = [
            (quota, line, amount),
            (short, len(variable) + short, np.ones(quotas)),
        ]
        self._limits = np.zeros(0)
        for row, limit in ((place, seats), (group, wanted), (variable, size[group])):
            rows.append((quotas + len(self._limits) + row, variable, np.ones(len(variable))))
            self._limits = np.append(self._limits, limit)
        self._entries = Entries(*map(np.concatenate, zip(*rows, strict=True)))

    def in_the_way(self, among: Flags) -> Flags | None:
        """Some of these quotas that cannot all hold, or None if all can."""
        lower = np.append(np.where(among, self._counts.low, -np.inf), np.full(len(self._limits), -np.inf))
        upper = np.append(np.where(among, self._counts.high, np.inf), self._limits)
        answer = maximise(self._cost, Rows(self._entries, lower, upper))
        if answer is None or answer.bound > -_SHORT:
            return None
        return among & (np.abs(answer.dual[: len(among)]) > 0)
