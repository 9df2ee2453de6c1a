"""Who prefers whose lottery. Rivals are found through shared sections, never by trying every pair."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables, starts
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.odds import Lottery


class Standing(NamedTuple):
    """How each student fares, in the order of `market.students`, as shares of their best timetable."""

    share: Floats
    """The expected value of their own lottery."""
    envy: Floats
    """How much more the best of the others' lotteries is worth to them, or 0."""


class Lotteries(NamedTuple):
    """Numbered lotteries as flat arrays."""

    start: Ints
    """Lottery j has bundles start[j] up to start[j + 1]."""
    probability: Floats
    member_start: Ints
    """Bundle b holds member[member_start[b]] up to member[member_start[b + 1]]."""
    member: Ints


class Holders(NamedTuple):
    """For each section, the lotteries that may give it, and with what chance."""

    start: Ints
    lottery: Ints
    chance: Floats


class Worst(NamedTuple):
    """A few rivals for each row, the greatest envy first."""

    rival: Ints
    """Padded with -1."""
    envy: Floats


def measure(market: Market, lotteries: Mapping[str, Lottery]) -> Standing:
    """Each student's share and envy, under any lotteries over the market's sections.

    A bundle is worth its best subset that the student who judges it could attend. A student who has no
    lottery holds nothing.
    """
    values = market.valuations
    numbers: dict[tuple[tuple[Bundle, float], ...], int] = {}
    given = (tuple(lotteries.get(student.id, {}).items()) for student in market.students)
    held = np.array([numbers.setdefault(lottery, len(numbers)) for lottery in given], np.int64)
    bundles = [set(values.numbers(bundle)) for lottery in numbers for bundle, _ in lottery]
    flat = Lotteries(
        starts([len(lottery) for lottery in numbers]),
        np.array([probability for lottery in numbers for _, probability in lottery], np.float64),
        starts([len(bundle) for bundle in bundles]),
        np.array([s for bundle in bundles for s in bundle], np.int64),
    )
    share = expected(values, flat, values.type_of, held)
    least = np.full(len(values.tastes), np.inf)
    np.minimum.at(least, values.type_of, share)
    felt, _ = worst_envies(values, flat, least, felt=1, drawn=0, above=0.0)
    rival = felt.rival[values.type_of, 0]
    best = expected(values, flat, values.type_of, np.where(rival < 0, held, rival))
    return Standing(share, np.maximum(best - share, 0.0))


def expected(values: Valuations, lotteries: Lotteries, kinds: Ints, held: Ints) -> Floats:
    """What lottery held[n] is worth to type kinds[n], for each n."""
    worth, is_open = np.zeros(len(kinds)), np.zeros(len(values.capacity), np.bool_)
    _expected_of_each(values.tables, new_scratch(), lotteries, is_open, kinds, held, worth)
    return worth


def worst_envies(
    values: Valuations, lotteries: Lotteries, own: Floats, *, felt: int, drawn: int, above: float
) -> tuple[Worst, Worst]:
    """The `felt` lotteries that each type envies most, and the `drawn` types that most envy each lottery.

    Envy is what a lottery is worth to type t beyond own[t]. Only envy of more than `above` counts.
    """
    sections, count = len(values.capacity), len(lotteries.start) - 1
    by_type, by_lottery = (
        Worst(np.full(shape, -1, np.int64), np.full(shape, float(above)))
        for shape in ((len(own), felt), (count, drawn))
    )
    holders = _holders(lotteries, sections)
    _scan(values.tables, new_scratch(), lotteries, holders, own, by_type, by_lottery)
    return by_type, by_lottery


def _holders(lotteries: Lotteries, sections: int) -> Holders:
    count, sizes = len(lotteries.start) - 1, np.diff(lotteries.member_start)
    lottery = np.repeat(np.repeat(np.arange(count), np.diff(lotteries.start)), sizes)
    pairs, pair = np.unique(lotteries.member * count + lottery, return_inverse=True)
    chance = np.zeros(len(pairs))
    np.add.at(chance, pair, np.repeat(np.maximum(lotteries.probability, 0.0), sizes))
    pairs, chance = pairs[chance > 0], chance[chance > 0]
    return Holders(np.searchsorted(pairs, np.arange(sections + 1) * count), pairs % max(count, 1), chance)


@inner
def plain_worth(tables: Tables, work: Scratch, kind: int, held: Flags) -> float:
    """The sum of the type's best ratings among the held sections, or -1 if only a search can value them."""
    clashes, size, value, credits = tables.clashes, 0, 0.0, tables.max_credits[kind]
    fits = tables.listed_start[kind] == tables.listed_start[kind + 1]
    for entry in range(tables.rated_start[kind], tables.rated_start[kind + 1]):
        s = tables.rated_section[entry]
        if held[s] and size < tables.max_courses[kind]:
            for n in range(size):
                fits &= clashes.course[s] != clashes.course[work.found[n]]
                fits &= not clashes.overlap[clashes.pattern[s], clashes.pattern[work.found[n]]]
            work.found[size] = s
            size += 1
            value += tables.rated_value[entry]
            credits -= clashes.credits[s]
    return value if fits and credits >= 0.0 else -1.0


@inner
def _expected(
    tables: Tables, work: Scratch, lotteries: Lotteries, is_open: Flags, kind: int, lottery: int
) -> float:
    """`is_open` is working space, all False before and after."""
    total = 0.0
    for b in range(lotteries.start[lottery], lotteries.start[lottery + 1]):
        for n in range(lotteries.member_start[b], lotteries.member_start[b + 1]):
            is_open[lotteries.member[n]] = True
        worth = plain_worth(tables, work, kind, is_open)
        if worth < 0.0:
            worth = best_open(tables, work, kind, is_open)[1]
        total += lotteries.probability[b] * worth
        for n in range(lotteries.member_start[b], lotteries.member_start[b + 1]):
            is_open[lotteries.member[n]] = False
    return total


@kernel
def _expected_of_each(
    tables: Tables, work: Scratch, lotteries: Lotteries, is_open: Flags, kinds: Ints, held: Ints, out: Floats
) -> None:
    for n in range(len(kinds)):
        out[n] = _expected(tables, work, lotteries, is_open, kinds[n], held[n])


@inner
def _ceilings(tables: Tables, kind: int, wanted: Ints, ceiling: Floats) -> int:
    """List the type's sections, each with a ceiling: no bundle is worth more than the sum of its ceilings."""
    count = 0
    for entry in range(tables.rated_start[kind], tables.rated_start[kind + 1]):
        wanted[count] = tables.rated_section[entry]
        ceiling[wanted[count]] = tables.rated_value[entry]
        count += 1
    for b in range(tables.listed_start[kind], tables.listed_start[kind + 1]):
        part = tables.listed_value[b] / (tables.member_start[b + 1] - tables.member_start[b])
        for n in range(tables.member_start[b], tables.member_start[b + 1]):
            s = tables.member[n]
            if ceiling[s] == 0.0:
                wanted[count] = s
                count += 1
            ceiling[s] = max(ceiling[s], part)
    return count


@inner
def _note(worst: Worst, row: int, rival: int, envy: float) -> None:
    for n in range(worst.rival.shape[1]):
        if envy > worst.envy[row, n]:
            worst.envy[row, n], envy = envy, worst.envy[row, n]
            worst.rival[row, n], rival = rival, worst.rival[row, n]


@kernel
def _scan(
    tables: Tables,
    work: Scratch,
    lotteries: Lotteries,
    holders: Holders,
    own: Floats,
    felt: Worst,
    drawn: Worst,
) -> None:
    """Sum a type's ceilings over the lotteries that share a section; value only those that stand out."""
    sections, count = len(holders.start) - 1, len(lotteries.start) - 1
    wanted, ceiling = np.zeros(sections, np.int64), np.zeros(sections)
    is_open = np.zeros(sections, np.bool_)
    met, at_most = np.zeros(count + 1, np.int64), np.full(count, -1.0)
    for kind in range(len(own)):
        rivals = 0
        for n in range(_ceilings(tables, kind, wanted, ceiling)):
            s = wanted[n]
            for entry in range(holders.start[s], holders.start[s + 1]):
                j = holders.lottery[entry]
                met[rivals] = j
                rivals += at_most[j] < 0.0
                at_most[j] = max(at_most[j], 0.0) + ceiling[s] * holders.chance[entry]
            ceiling[s] = 0.0
        for n in range(rivals):
            j = met[n]
            most, at_most[j] = at_most[j] - own[kind], -1.0
            if most > felt.envy[kind, -1] or (drawn.envy.shape[1] > 0 and most > drawn.envy[j, -1]):
                envy = _expected(tables, work, lotteries, is_open, kind, j) - own[kind]
                _note(felt, kind, j, envy)
                _note(drawn, j, kind, envy)
