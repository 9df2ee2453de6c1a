"""The random walk from odds to one bundle each (Theorem 2.1 of Nguyen, Peivandi and Vohra, 2014).

docs/draw.md specifies it to the bit. A change that alters any result needs a new `VERSION`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, pairwise, repeat
from typing import Any, cast

import numpy as np

from fairseat.lottery import stages, stream
from fairseat.lottery.basis import END, TINY, USED, Basis, new_basis, start
from fairseat.lottery.sweeps import FEW_ROWS, Rows, sweep
from fairseat.market.errors import RoundError, quoted
from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.model import Bundle, Section
from fairseat.market.seating import Seating
from fairseat.mechanisms.odds import Odds

__all__ = ["VERSION", "VERSIONS", "walk"]

VERSIONS = (1, 2)
"""All that can be repeated."""
VERSION = VERSIONS[-1]

_TOLERANCE = 1e-6
_BATCHES_PER_STUDENT = 16
_NUMBERS_AT_ONCE = 256


def walk(sections: Sequence[Section], odds: Odds, seed: bytes, version: int = VERSION) -> dict[str, Bundle]:
    """One bundle for each student, in order of id, each with exactly the chance that the odds give it.

    No section goes more than k - 1 over its capacity less `odds.reserved`, where k is the size of the
    largest bundle in the odds. Preferences play no part, so anyone can repeat the walk from a public
    record. Raises `RoundError` if the odds are not feasible.
    """
    seating = Seating(sections, odds.pinned)
    laid_out = Walk(seating.sections, odds.contested(seating), version)
    return seating.as_given(laid_out.bundles(laid_out.shares(seed)), odds.lotteries)


class Walk:
    """Odds of contested seats that are checked and laid out once, to be walked from any number of seeds."""

    def __init__(
        self, sections: Sequence[Section], odds: Odds, version: int = VERSION, *, copies: bool = False
    ) -> None:
        """With `copies`, a bundle may hold a section more than once."""
        if version not in VERSIONS:
            raise RoundError(f"draw version {version} is unknown here")
        self._sweeps = version > 1 and not copies
        sections = sorted(sections, key=lambda section: section.id)
        index = {section.id: number for number, section in enumerate(sections)}
        if len(index) < len(sections):
            raise RoundError("a section is listed twice")
        if odds.reserved < 0:
            raise RoundError(f"the odds hold back {odds.reserved} seats, which is less than none")
        self.students = sorted(odds.lotteries)
        lotteries = [odds.lotteries[student] for student in self.students]
        self._bundles: list[Bundle] = []
        chances: list[float] = []
        for lottery in lotteries:
            self._bundles += (bundles := sorted(lottery))
            chances += map(lottery.__getitem__, bundles)
        chance = np.array(chances, np.float64)
        self._first = _offsets([len(lottery) for lottery in lotteries])
        self._owner = np.repeat(np.arange(len(lotteries)), np.diff(self._first))
        sizes = np.fromiter(map(len, self._bundles), np.int64)
        self.k = int(sizes.max(initial=0))
        self._first_seat = _offsets(sizes)
        # One entry for each section of each share.
        self._share = np.repeat(np.arange(len(sizes)), sizes)
        self._section = np.fromiter(map(index.get, chain.from_iterable(self._bundles), repeat(-1)), np.int64)
        self._capacity = np.array([max(0, s.capacity - odds.reserved) for s in sections], np.int64)

        self._check_lotteries(chance, copies)
        for section, load, seats in zip(sections, self._loads(chance), self._capacity, strict=True):
            if load > seats + _TOLERANCE:
                raise RoundError(f"the odds fill {load:.7f} seats of {quoted(section.id)}, which has {seats}")
        chance[chance < TINY] = 0.0
        chance[self._share[self._capacity[self._section] == 0]] = 0.0
        self._chance = chance

        is_row = self._takers(chance) * (self.k if copies else 1) > self._capacity
        slack = self._capacity - self._loads(chance)
        rooms = np.array(
            [len(lotteries) if s.room_limit is None else s.room_limit for s in sections], np.int64
        )
        self._shares, self._rows = _narrowed(
            stages.Shares(self._first, chance, self._first_seat, self._section),
            Rows(
                np.arange(len(rooms)),
                self._capacity,
                rooms,
                self._capacity,
                np.where(slack < TINY, 0.0, slack),
            ),
            is_row,
        )

    def shares(self, seed: bytes) -> Ints:
        """The share that each student draws."""
        order = stream.shuffled(seed, "order", len(self.students))
        shares = self._shares._replace(chance=self._chance.copy())
        rows = self._rows._replace(limit=self._rows.limit.copy(), slack=self._rows.slack.copy())
        if self._sweeps and len(rows.limit) > FEW_ROWS:
            shares, rows = _narrowed(shares, rows, sweep(shares, rows, self.k, seed, FEW_ROWS))
        self._thin(shares, order, rows.slack, seed)
        self._finish(shares, order, rows, seed)
        won = shares.chance > 0.0
        most = np.where(self._capacity > 0, self._capacity + max(self.k - 1, 0), 0)
        if (self._shares_left(shares.chance) != 1).any() or (self._loads(won) > most).any():
            raise RoundError("the draw failed its own check: the odds are too close to being infeasible")
        return np.flatnonzero(won)

    def shares_of(self, bundles: Mapping[str, Bundle]) -> Ints:
        """The reverse of `bundles`."""
        spans = zip(self.students, pairwise(self._first.tolist()), strict=True)
        return np.array([self._bundles.index(bundles[student], *span) for student, span in spans], np.int64)

    def bundles(self, shares: Ints) -> dict[str, Bundle]:
        return dict(zip(self.students, [self._bundles[share] for share in shares.tolist()], strict=True))

    def seats(self, shares: Ints, width: int) -> Ints:
        """The sections of each of these shares, by number in order of id, padded with -1."""
        entries = self._first_seat[shares, None] + np.arange(width)
        is_seat = entries < self._first_seat[shares + 1, None]
        seats = np.full(entries.shape, -1, np.int64)
        seats[is_seat] = self._section[entries[is_seat]]
        return seats

    def _check_lotteries(self, chance: Floats, copies: bool) -> None:
        is_unsorted = (np.diff(self._section) < (0 if copies else 1)) & (np.diff(self._share) == 0)
        for shares, fault in (
            (self._share[self._section < 0], "holds an unknown section"),
            (self._share[1:][is_unsorted], "is not a sorted list of distinct sections"),
            (np.flatnonzero(~((chance >= 0.0) & (chance <= 2.0))), "has no probability between 0 and 1"),
        ):
            if len(shares):
                student, bundle = self.students[self._owner[shares[0]]], "+".join(self._bundles[shares[0]])
                raise RoundError(f"in the odds of {quoted(student)}, the bundle {quoted(bundle)} {fault}")
        totals = np.bincount(self._owner, chance, len(self.students))
        if len(wrong := np.flatnonzero(abs(totals - 1.0) > _TOLERANCE)):
            student, total = self.students[wrong[0]], totals[wrong[0]]
            raise RoundError(f"the odds of {quoted(student)} sum to {total:.7f}, not 1")

    def _thin(self, shares: stages.Shares, order: Ints, slack: Floats, seed: bytes) -> None:
        """Leave few students undecided."""
        queue = order[self._shares_left(shares.chance)[order] > 1]
        batches = stages.Batches(
            queue=queue,
            leader=np.zeros(_BATCHES_PER_STUDENT * len(queue), np.int64),
            follower=np.zeros(len(order), np.int64),
            halves=np.zeros((2, len(shares.chance))),
            loads=np.zeros((2, len(slack))),
            counts=np.array([0, len(queue), len(queue)], np.int64),
        )
        basis = new_basis(slack, 2 * len(batches.leader))
        _run(partial(stages.thin, basis, shares, batches), basis, seed, "thin")
        slack[:] = basis.value[: len(slack)]

    def _finish(self, shares: stages.Shares, order: Ints, rows: Rows, seed: bytes) -> None:
        count, chance = len(rows.slack), shares.chance
        is_open = (chance > 0.0) & (self._shares_left(chance) > 1)[self._owner]
        options = np.flatnonzero(is_open)
        turn = np.argsort(order)[self._owner[options]]
        options, turn = options[np.argsort(turn, kind="stable")], np.sort(turn)
        basis = new_basis(rows.slack, len(options))
        basis.value[count:] = chance[options]
        basis.group[count:] = count + np.searchsorted(turn, turn)
        basis.counts[END] += len(options)
        ending = stages.Ending(
            share=options,
            capacity=rows.capacity,
            room=rows.room,
            limit=rows.limit,
            settled=self._loads((chance > 0.0) & ~is_open)[rows.section].astype(np.int64),
            worst=np.zeros(count, np.int64),
            counted=np.zeros(count, np.int64),
        )
        _run(partial(stages.finish, basis, shares, ending, self.k), basis, seed, "finish")
        chance[options] = basis.value[count:]

    def _loads(self, chance: Floats | Flags) -> Floats:
        # bincount adds one weight at a time, in order, as the specification asks.
        return np.bincount(self._section, chance[self._share], len(self._capacity)).astype(np.float64)

    def _takers(self, chance: Floats) -> Ints:
        """For each section, the students who have a chance of it."""
        sections = max(len(self._capacity), 1)
        pairs = np.sort((self._owner[self._share] * sections + self._section)[chance[self._share] > 0.0])
        return np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] % sections, minlength=len(self._capacity))

    def _shares_left(self, chance: Floats) -> Ints:
        return np.bincount(self._owner[chance > 0.0], minlength=len(self.students))


def _narrowed(shares: stages.Shares, rows: Rows, is_kept: Flags) -> tuple[stages.Shares, Rows]:
    """The same shares with only some of the rows, which are numbered afresh."""
    stays, number = is_kept[shares.rows], np.cumsum(is_kept) - 1
    narrow = shares._replace(first_row=_offsets(stays)[shares.first_row], rows=number[shares.rows[stays]])
    return narrow, Rows(*[cast(Any, field[is_kept]) for field in rows])


def _run(stage: Callable[[Floats], int], basis: Basis, seed: bytes, label: str) -> None:
    supplies = _supplies(seed, label)
    numbers = next(supplies)
    while (status := stage(numbers)) != stages.DONE:
        if status == stages.NEEDS_START:
            start(basis)
        else:
            numbers = next(supplies)
            basis.counts[USED] = 0


def _supplies(seed: bytes, label: str) -> Iterator[Floats]:
    spent = 0
    while True:
        yield stream.numbers(seed, label, _NUMBERS_AT_ONCE, spent)
        spent += _NUMBERS_AT_ONCE


def _offsets(lengths: Sequence[int] | Ints | Flags) -> Ints:
    return np.concatenate(([0], np.cumsum(lengths))).astype(np.int64)
