"""How far `strict` moves students' odds.

Each draw is compared with the walk that it came from, whose odds are the published ones. A student whom the
policy never moves so shows no change at all, however few the draws.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from fairseat import Capacity, Market, Odds
from fairseat.audit.digests import digest
from fairseat.audit.sampled_envy import BATCHES, SampledEnvy, sampled_envy, standard_error, tallied
from fairseat.lottery.draw import Drum
from fairseat.market.kernel import Flags, Floats
from fairseat.market.model import Bundle
from fairseat.market.tastes import VALUE
from fairseat.mechanisms.envy import Lotteries

PARTS = 2 * BATCHES
"""The draws are cut into this many equal parts."""

_ROUNDING = 1e-9


class Move(NamedTuple):
    student: int
    before: Bundle
    after: Bundle


Draws = Sequence[Sequence[Move]]


def paired_draws(market: Market, odds: Odds, seed: str, draws: int) -> Draws:
    drum, number = Drum(market, odds, Capacity.STRICT), {s.id: n for n, s in enumerate(market.students)}
    allocations = (drum.draw(bytes.fromhex(digest("simulation", [seed, n + 1]))) for n in range(draws))
    return [[Move(number[s], a.drawn[s], a.timetables[s]) for s in a.moved] for a in allocations]


def changes(market: Market, draws: Draws) -> tuple[Floats, Floats]:
    """Draws by students: 1 where the student was moved, and the change in their share."""
    values = market.valuations
    moved, change = np.zeros((2, len(draws), len(market.students)))
    for n, moves in enumerate(draws):
        for student, *bundles in moves:
            before, after = (values.value(values.type_of[student], values.numbers(b)) for b in bundles)
            moved[n, student], change[n, student] = 1, after - before
    return moved, change


def total_variation(students: int, draws: Draws) -> tuple[Floats, Floats]:
    """For each student, an estimate that errs low and one that errs high.

    The distance is the chance lost by the timetables that lose any. Noise inflates it if the same draws
    both pick those timetables and measure them, and deflates it if each half picks for the other.
    """
    halves: tuple[Counter[tuple[int, Bundle]], ...] = Counter(), Counter()
    for n, moves in enumerate(draws):
        for student, before, after in moves:
            halves[n % 2][student, before] += 1
            halves[n % 2][student, after] -= 1
    low, high = np.zeros((2, students))
    for key in halves[0].keys() | halves[1].keys():
        one, other = halves[0][key], halves[1][key]
        low[key[0]] += one * (other > 0) + other * (one > 0)
        high[key[0]] += max(one + other, 0)
    return low / len(draws), high / len(draws)


def envy_after(market: Market, odds: Odds, draws: Draws) -> SampledEnvy:
    """The envy in the odds that result: the published odds, which are exact, plus the sampled moves."""
    values = market.valuations
    published = [(n, *item) for n, s in enumerate(market.students) for item in odds.lotteries[s.id].items()]

    def sample(part: Draws) -> Lotteries:
        rows = list(published)
        for student, before, after in chain.from_iterable(part):
            rows += [(student, before, -1 / len(part)), (student, after, 1 / len(part))]
        students, bundles, chances = zip(*rows, strict=True)
        held = np.array([values.numbers(b) + (-1,) * (values.k - len(b)) for b in bundles], np.int64)
        return tallied(values, values.type_of[list(students)], held, np.array(chances))

    fresh = (sample(draws[1::2][n::BATCHES]) for n in range(BATCHES))
    return sampled_envy(values, sample(draws[::2]), fresh, suspects=len(values.tastes))


def of_the_highest(table: Floats) -> Floats:
    """Half of the draws pick the student with the highest mean. This is their column in the other half."""
    return table[1::2, table[::2].mean(axis=0).argmax()]


def lines(market: Market, odds: Odds, seed: str, count: int) -> Iterator[str]:
    values, draws = market.valuations, paired_draws(market, odds, seed, count)
    wanting = values.wants_any[values.type_of]
    moved, change = (table[:, wanting] for table in changes(market, draws))
    low, high = (distance[wanting] for distance in total_variation(len(wanting), draws))
    worse = (change < -_ROUNDING).astype(np.float64)
    emptied = np.array([sum(not move.after for move in moves) for moves in draws], np.float64)
    envy = envy_after(market, odds, draws)
    most = envy.confirmed.argmax() if envy.confirmed.any() else None
    envious = values.count[np.unique(envy.kind[envy.confirmed > 0])].sum()
    figures = {
        "Students moved in a draw": _mean(moved.sum(axis=1), 2),
        "  to a worse timetable": _mean(worse.sum(axis=1), 2),
        "  to nothing": _mean(emptied, 2),
        "Chance of being moved, mean": _mean(moved.mean(axis=1), 4),
        "  highest chance": _extreme(moved, 1, 3),
        "Total variation, mean": f"{low.mean():.4f} to {high.mean():.4f}",
        "  highest variation": f"raw {high.max():.3f}",
        "Change in expected share, mean": _mean(change.mean(axis=1), 5, "+"),
        "  worst change": _extreme(change, -1, 4, "+"),
        "Students with envy clear of the noise": f"{envious:,}",
        "  greatest envy": "none" if most is None else f"{envy.envy[most]:.4f} ± {envy.error[most]:.4f}",
        "  envy that can go unseen": f"{envy.margin:.4f}",
    }
    yield from (f"{label:<40}{figure}" for label, figure in figures.items())
    yield f"{'Who bears it':<24}{'Students':>8}{'Moved':>8}{'Worse':>8}  Change in share"
    for label, group in _groups(market, wanting):
        chances = "".join(f"{table[:, group].mean():>8.4f}" for table in (moved, worse))
        yield f"  {label:<22}{group.sum():>8,}{chances}  {_mean(change[:, group].mean(axis=1), 5, '+')}"


def _groups(market: Market, wanting: Flags) -> Iterator[tuple[str, Flags]]:
    """The students in rough quarters, by how much they listed and by how much they may take."""
    tastes = [market.valuations.tastes[kind] for kind in market.valuations.type_of[wanting]]
    for verb, numbers in (
        ("list", np.array([len(taste.values) // VALUE.itemsize for taste in tastes])),
        ("may take", np.array([taste.max_courses for taste in tastes])),
    ):
        quarter = np.searchsorted(np.quantile(numbers, [0.25, 0.5, 0.75], method="lower"), numbers)
        for group in (quarter == n for n in np.unique(quarter)):
            yield f"{verb} {numbers[group].min()} to {numbers[group].max()}", group


def _mean(samples: Floats, decimals: int, sign: str = "") -> str:
    return f"{samples.mean():{sign}.{decimals}f} ± {standard_error(samples):.{decimals}f}"


def _extreme(table: Floats, way: int, decimals: int, sign: str = "") -> str:
    """The first figure errs toward the middle, as noise may pick the wrong student. The raw one errs away."""
    raw = way * (way * table).mean(axis=0).max()
    return f"{_mean(way * of_the_highest(way * table), decimals, sign)}, raw {raw:{sign}.{decimals}f}"
