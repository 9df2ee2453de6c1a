"""From odds to a list of allocations with weights, or to one allocation that is as good as the odds."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from fairseat.lottery.explicit.approach import approach
from fairseat.lottery.explicit.families import Implied, Line, Listed
from fairseat.lottery.explicit.given import TOLERANCE, checked, refuse_other_rules
from fairseat.lottery.explicit.options import Options
from fairseat.lottery.explicit.rounding import best_whole, rounded
from fairseat.lottery.explicit.verdict import Decomposition, Index, Question
from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.market.kernel import Floats
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity
from fairseat.mechanisms.odds import Lottery, Odds

EXACT = 1e-6
NEAR = 1e-3
"""The errors that are allowed unless told otherwise: the second under the flexible policy."""

Seat = tuple[str, Bundle]
"""A student and their timetable."""


def decompose(
    market: Market,
    odds: Odds | Mapping[str, Lottery],
    *,
    capacity: Capacity = Capacity.STRICT,
    fill_every_seat: bool = False,
    among: Iterable[Mapping[str, Bundle]] | None = None,
    within: float | None = None,
    time_left: Callable[[], float] | None = None,
) -> Decomposition[Seat]:
    """The odds as a lottery over feasible allocations, or else the closest lottery and an obstacle.

    An allocation is feasible if it overfills no section, or under `flexible`, none by more than k - 1 or past
    its room. `fill_every_seat` also asks that it leave no seat empty, and `among` that it be one of these.

    Under `flexible` it builds the list by iterative rounding, until no probability is more than `within` off
    (Nguyen, Peivandi and Vohra 2014, appendix B.2). Otherwise, and if that stops short, it decides the
    question as `decompose_shares` does, finding allocations by integer programming.

        for weight, timetables in decompose(market, opt(market), capacity=Capacity.FLEXIBLE).outcomes:
            print(weight, dict(timetables))
    """
    if Capacity(capacity) is Capacity.RESERVE:
        raise InputError("odds made under the reserve policy need no policy here. Use strict or flexible.")
    refuse_other_rules(market, "a decomposition")
    is_flexible, time_left = Capacity(capacity) is Capacity.FLEXIBLE, time_left or _no_limit
    within = _allowed(within, NEAR if is_flexible else EXACT)
    options = Options(market.seating, checked(market, odds))
    most = options.ceiling if is_flexible else options.seats
    least = options.seats * fill_every_seat
    question = Question(options.named, options.chance, within, time_left)
    if among is not None:
        lines = _lines(options.named, _feasible(market, among, least, most))
        return _in_order(question.answer(Listed(lines, len(options.students))))
    lines = []
    if is_flexible and not fill_every_seat and (near := approach(options, most, within, time_left)):
        lines = [Line(tuple(line)) for line in near.lines.tolist()]
        found = question.judged(dict(zip(lines, near.weights.tolist(), strict=True)))
        if found.decomposable or time_left() <= 0:
            return found
    return _in_order(question.answer(Implied(market, options, least, most), lines))


def decompose_shares(
    shares: Mapping[Index, float], allocations: Iterable[Collection[Index]], *, within: float = EXACT
) -> Decomposition[Index]:
    """Shares as a lottery over these allocations, or else the closest lottery and an obstacle.

    This is the question of Chatterji and Liu (2021). An index is anything hashable, and an allocation is the
    indices at which it has a 1. Each must have as many as the shares sum to. It tries their Proposition 1,
    then finds the flow of their Theorem 1 as one linear program.

        decompose_shares({"a": 0.25, "b": 0.75}, [["a"], ["b"]]).outcomes == ((0.75, ("b",)), (0.25, ("a",)))
    """
    if wrong := [index for index, share in shares.items() if not 0 <= share <= 1 + TOLERANCE]:
        raise InputError(f"the share of {quoted(repr(wrong[0]))} is not from 0 to 1.")
    indices, total = [index for index, share in shares.items() if share > 0], math.fsum(shares.values())
    if not (lines := _lines(indices, allocations)):
        raise InputError("there must be at least one allocation.")
    for line in lines:
        if abs((size := len(line.inside) + len(line.outside)) - total) > TOLERANCE * max(size, 1):
            raise InputError(
                f"the shares sum to {total:.7g}, but an allocation has {size} indices. "
                "To make them equal, add indices that stand for getting nothing."
            )
    amounts = np.array([shares[index] for index in indices], np.float64)
    return Question(indices, amounts, _allowed(within, EXACT), _no_limit).answer(Listed(lines, size))


def round_odds(
    market: Market, odds: Odds | Mapping[str, Lottery], objective: Callable[[str, Bundle], float]
) -> dict[str, Bundle]:
    """A bundle of their odds for each student, with a total objective of at least its expectation.

    `objective(student, bundle)` may be any number. No section goes more than k - 1 over, nor past its room
    (Nguyen, Peivandi and Vohra 2014, Lemma 2.2). Raises InputError if the odds are not feasible, and
    RoundError if the rooms allow no such allocation.

        timetables = round_odds(market, nps(market), lambda student, bundle: len(bundle))
    """
    refuse_other_rules(market, "iterative rounding")
    options = Options(market.seating, checked(market, odds))
    if crowded := overpromised(options):
        raise InputError(crowded)
    gain = np.array([objective(*seat) for seat in options.named], np.float64)
    if not np.isfinite(gain).all():
        raise InputError("the objective must be a finite number for every student and bundle.")
    if (line := rounded(options, gain, options.ceiling)) is None:
        gain /= np.abs(gain).max() or 1
        best = best_whole(options, gain, options.chance > 0, 0 * options.seats, options.ceiling, math.inf)
        if best is None or best[1] < gain @ options.chance - TOLERANCE:
            raise RoundError("No allocation within the room limits is as good as the odds.")
        line = best[0]
    return options.timetables(line)


def overpromised(options: Options) -> str | None:
    for name, load, seats in zip(options.number, options.loads(options.chance), options.seats, strict=True):
        if load > seats + TOLERANCE:
            return f"the odds fill {load:.7g} seats of {quoted(name)}, which has {seats:.0f} to give."
    return None


def _no_limit() -> float:
    return math.inf


def _allowed(within: float | None, default: float) -> float:
    if within is not None and not 1e-9 <= within <= 1:
        raise InputError(f"within must be from 1e-09 to 1, not {within}.")
    return default if within is None else within


def _lines(indices: Iterable[Index], allocations: Iterable[Collection[Index]]) -> list[Line]:
    number = {index: n for n, index in enumerate(indices)}
    lines: list[Line] = []
    for allocation in allocations:
        if len(set(allocation)) < len(allocation):
            raise InputError(f"allocation {len(lines) + 1} holds an index twice.")
        inside = tuple(sorted(number[index] for index in allocation if index in number))
        lines.append(Line(inside, tuple(index for index in allocation if index not in number)))
    return lines


def _feasible(
    market: Market, among: Iterable[Mapping[str, Bundle]], least: Floats, most: Floats
) -> list[list[Seat]]:
    """Of the given allocations, those that keep to the seats. Raises InputError for what is no allocation."""
    kept = []
    for n, timetables in enumerate(among, 1):
        try:
            one = Options(market.seating, checked(market, {s: {b: 1.0} for s, b in timetables.items()}))
        except InputError as error:
            raise InputError(*(f"allocation {n}: {problem}" for problem in error.problems)) from None
        if ((least <= (load := one.loads(one.chance))) & (load <= most)).all():
            kept.append(one.named)
    return kept


def _in_order(found: Decomposition[Seat]) -> Decomposition[Seat]:
    return replace(found, outcomes=tuple((weight, tuple(sorted(seats))) for weight, seats in found.outcomes))
