"""Who prefers whose lottery. Rivals are found through shared sections, never by trying every pair.

Envy counts only towards one's own tier and those that are served later. Where groups are *apart*, it counts
only within a group: the students whom every quota counts alike.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables, starts
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.odds import Lottery, Odds

_NOISE = 5e-7
_SKIPPED = 0.7
"""A type's scan skips the sections that are worth less than this part of the mean of those that it holds."""


class Standing(NamedTuple):
    """How each student fares, in the order of `market.students`, as shares of their best timetable."""

    share: Floats
    """The expected value of their own lottery."""
    envy: Floats
    """How much more the best lottery in their own or a later tier is worth to them, or 0."""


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

    start: NDArray[np.uint64]
    lottery: NDArray[np.uint32]
    chance: Floats
    heaviest: float
    """No lottery's probabilities have a greater sum."""
    tier: Ints
    """By lottery."""
    group: Ints
    """By lottery."""


class Worst(NamedTuple):
    """A few rivals for each row, the greatest envy first."""

    rival: Ints
    """Padded with -1."""
    envy: Floats


def measure(market: Market, lotteries: Mapping[str, Lottery], *, apart: bool = False) -> Standing:
    """Each student's share and envy, under any lotteries over the market's sections.

    A bundle is worth its best subset that the student who judges it could attend. A student who has no
    lottery holds nothing. Pinned seats count for nobody.
    """
    values, lotteries = market.valuations, market.seating.lotteries(lotteries)
    numbers: dict[tuple[int, tuple[tuple[Bundle, float], ...]], int] = {}
    given = (tuple(lotteries.get(student.id, {}).items()) for student in market.students)
    keys = zip((values.group * apart)[values.type_of].tolist(), given, strict=True)
    held = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    bundles = [bundle for _, lottery in numbers for bundle, _ in lottery]
    flat = Lotteries(
        starts([len(lottery) for _, lottery in numbers]),
        np.array([probability for _, lottery in numbers for _, probability in lottery], np.float64),
        starts(list(map(len, bundles))),
        np.fromiter(map(values.section_number.__getitem__, chain.from_iterable(bundles)), np.int64),
    )
    share = expected(values, flat, values.type_of, held)
    least = np.full(len(values.tastes), np.inf)
    np.minimum.at(least, values.type_of, share)
    tiers = np.zeros(len(numbers), np.int64)
    np.maximum.at(tiers, held, values.tier[values.type_of])
    groups = np.array([group for group, _ in numbers], np.int64) if apart else None
    felt, _ = worst_envies(values, flat, least, felt=1, drawn=0, above=0.0, tiers=tiers, groups=groups)
    rival = felt.rival[values.type_of, 0]
    best = expected(values, flat, values.type_of, np.where(rival < 0, held, rival))
    return Standing(share, np.maximum(best - share, 0.0))


def with_scope(market: Market, odds: Odds) -> Odds:
    """The odds, saying whether quotas have left envy between groups."""
    if not market.quotas:
        return odds
    across, within = (measure(market, odds.lotteries, apart=apart).envy for apart in (False, True))
    return replace(odds, within_groups=bool(((across > _NOISE) & (across > within)).any()))


def expected(values: Valuations, lotteries: Lotteries, kinds: Ints, held: Ints) -> Floats:
    """What lottery held[n] is worth to type kinds[n], for each n."""
    worth, is_open = np.zeros(len(kinds)), np.zeros(len(values.capacity), np.bool_)
    _expected_of_each(values.tables, new_scratch(), lotteries, is_open, kinds, held, worth)
    return worth


def worst_envies(
    values: Valuations,
    lotteries: Lotteries,
    own: Floats,
    *,
    felt: int,
    drawn: int,
    above: float,
    tiers: Ints | None = None,
    groups: Ints | None = None,
) -> tuple[Worst, Worst]:
    """The `felt` lotteries that each type envies most, and the `drawn` types that most envy each lottery.

    Envy is what a lottery is worth to type t beyond own[t]. Only envy of more than `above` counts.
    `tiers` has the last tier that holds each lottery. Without it, lottery j is type j's.
    With `groups`, which has each lottery's, they are apart.
    """
    sections, count = len(values.capacity), len(lotteries.start) - 1
    by_type, by_lottery = (
        Worst(np.full(shape, -1, np.int64), np.full(shape, float(above)))
        for shape in ((len(own), felt), (count, drawn))
    )
    group, groups = (
        (0 * values.group, np.zeros(count, np.int64)) if groups is None else (values.group, groups)
    )
    holders = _holders(lotteries, sections, values.tier if tiers is None else tiers, groups)
    work, above = new_scratch(), float(above)
    _scan(values.tables, work, lotteries, holders, values.tier, group, own, above, by_type, by_lottery)
    return by_type, by_lottery


def _holders(lotteries: Lotteries, sections: int, tiers: Ints, groups: Ints) -> Holders:
    count, sizes = len(lotteries.start) - 1, np.diff(lotteries.member_start)
    owner, probability = np.repeat(np.arange(count), np.diff(lotteries.start)), lotteries.probability.clip(0)
    # With a key of 16 bits, a stable sort takes linear time.
    order = np.argsort(lotteries.member.astype(np.min_scalar_type(sections)), kind="stable")
    section, bundle = lotteries.member[order], np.repeat(np.arange(len(sizes)), sizes)[order]
    first = np.flatnonzero(np.diff(section * count + owner[bundle], prepend=-1))
    return Holders(
        np.searchsorted(section[first], np.arange(sections + 1)).astype(np.uint64),
        owner[bundle[first]].astype(np.uint32),
        np.add.reduceat(probability[bundle], first),
        float(np.bincount(owner, probability).max(initial=1.0)),
        tiers,
        groups,
    )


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


@inner
def _at_most(lotteries: Lotteries, ceiling: Floats, courses: int, lottery: int) -> float:
    """The expected sum of the ceilings, less the least that any sections beyond `courses` must add to it."""
    total = 0.0
    for b in range(lotteries.start[lottery], lotteries.start[lottery + 1]):
        worth, lowest, spare = 0.0, np.inf, -courses
        for n in range(lotteries.member_start[b], lotteries.member_start[b + 1]):
            part = ceiling[lotteries.member[n]]
            worth, lowest, spare = worth + part, min(lowest, part if part else np.inf), spare + (part > 0.0)
        total += max(lotteries.probability[b], 0.0) * (worth - spare * lowest if spare > 0 else worth)
    return total


@kernel
def _scan(
    tables: Tables,
    work: Scratch,
    lotteries: Lotteries,
    holders: Holders,
    tier: Ints,
    group: Ints,
    own: Floats,
    above: float,
    felt: Worst,
    drawn: Worst,
) -> None:
    """Find a type's rivals among the holders of its better sections; value only those that stand out.

    Whatever the base, m sections are worth at most m times it, plus what their ceilings have beyond it.
    """
    start, holder, chance, heaviest = holders.start, holders.lottery, holders.chance, holders.heaviest
    sections, count = len(start) - 1, len(lotteries.start) - 1
    wanted, ceiling = np.zeros(sections, np.int64), np.zeros(sections)
    is_open = np.zeros(sections, np.bool_)
    met, beyond = np.zeros(count, np.int64), np.zeros(count)
    last = 0
    for entry in range(len(holder)):
        last = max(last, holders.tier[holder[entry]])
    for kind in range(len(own)):
        if tier[kind] > last:
            continue
        size, courses, rivals = _ceilings(tables, kind, wanted, ceiling), tables.max_courses[kind], 0
        mine = max(own[kind] + above, 0.0)
        base, enough = _SKIPPED * mine / (max(courses, 1) * heaviest), (1 - _SKIPPED) * mine
        for n in range(size):
            s = wanted[n]
            part = ceiling[s] - base
            if part > 0.0:
                for entry in range(start[s], start[s + 1]):
                    before = beyond[holder[entry]]
                    after = before + part * chance[entry]
                    beyond[holder[entry]] = after
                    if after > enough and before <= enough:
                        met[rivals] = holder[entry]
                        rivals += 1
        for n in range(rivals):
            j = met[n]
            if holders.tier[j] < tier[kind] or holders.group[j] != group[kind]:
                continue
            need = min(felt.envy[kind, -1], drawn.envy[j, -1] if drawn.envy.shape[1] else np.inf) + own[kind]
            if beyond[j] + _SKIPPED * mine > need and _at_most(lotteries, ceiling, courses, j) > need:
                envy = _expected(tables, work, lotteries, is_open, kind, j) - own[kind]
                _note(felt, kind, j, envy)
                _note(drawn, j, kind, envy)
        for n in range(size):
            s = wanted[n]
            if ceiling[s] > base:
                for entry in range(start[s], start[s + 1]):
                    beyond[holder[entry]] = 0.0
            ceiling[s] = 0.0
