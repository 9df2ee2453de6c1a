"""From a k-demand market to its odds and one allocation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from fairseat.kdemand.book import Book
from fairseat.kdemand.drawing import NOTHING, Claims, lottery_of
from fairseat.kdemand.eating import nps_chances
from fairseat.kdemand.model import KDemandMarket
from fairseat.kdemand.prices import bceei_chances
from fairseat.kdemand.program import opt_chances
from fairseat.lottery.draw import as_bytes
from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.market.kernel import Floats, Ints
from fairseat.market.model import Bundle, Capacity, Model
from fairseat.mechanisms.accuracy import Equilibrium
from fairseat.mechanisms.odds import Lottery

_NOISE = 1e-12
_ENVY = 1e-6


class KDemandMechanism(StrEnum):
    OPT = "opt"
    NPS = "nps"
    BCEEI = "bceei"


class KDemandReport(Model):
    """A share is a value over that of the student's best bundle. Only students who want one count."""

    mechanism: KDemandMechanism
    capacity: Capacity
    k: int
    """The size of the largest bid that could be met."""
    share: float
    """The mean of what students could expect from their odds."""
    drawn_share: float
    envy: float
    """The most share that any student would gain from another's odds."""
    students_moved: int
    """Their bundle was changed by the capacity policy."""
    over: dict[str, int]
    """For each good that is given out beyond its supply, by how many copies."""
    equilibrium: Equilibrium | None


@dataclass(frozen=True, slots=True)
class KDemandResult:
    odds: Mapping[str, Mapping[str, Lottery]]
    """By student, and by each part in which they want something. A market without parts has one, ""."""
    bundles: Mapping[str, Bundle]
    """What each student gets in all, with each good as often as they get it."""
    report: KDemandReport


def allocate_k_demand(
    market: KDemandMarket, seed: bytes | str, *, mechanism: str = "opt", capacity: Capacity = Capacity.STRICT
) -> KDemandResult:
    """Find the odds by `opt`, `nps` or `bceei`, and draw a bundle for each student.

    Under the `flexible` policy the draw follows the odds exactly, and no good goes over its supply by more
    than k - 1, where k is the size of the largest bid (Nguyen, Peivandi and Vohra 2014, Theorem 2.1). Under
    `strict` and `reserve` none goes over. The odds never depend on the seed.

        market = KDemandMarket(supply={"a": 2}, bids={"ann": {"a+a": 6, "a": 1}, "bob": {"a": 1}})
        bundles = allocate_k_demand(market, "spring").bundles
    """
    if mechanism not in list(KDemandMechanism):
        raise InputError(f"the mechanism must be opt, nps or bceei, not {quoted(str(mechanism))}.")
    name, capacity, seed, book = (
        KDemandMechanism(mechanism),
        Capacity(capacity),
        as_bytes(seed),
        Book(market),
    )
    reserved = book.k - 1 if capacity == Capacity.RESERVE else 0
    chance, equilibrium = _chances(market, book, name, np.maximum(book.supply - reserved, 0))
    chance[chance < _NOISE] = 0.0
    if (envy := book.greatest_envy(chance)) > _ENVY and equilibrium is None:
        raise RoundError("The odds failed their own check: they are not envy-free.")
    claims = Claims(book)
    drawn = claims.drawn(chance, reserved, seed)
    won = claims.settled(drawn, capacity, seed)

    odds: dict[str, dict[str, Lottery]] = {student: {} for student in book.students}
    goods: dict[str, list[int]] = {student: [] for student in book.students}
    for student, demand, bid in zip(claims.student, claims.demand, won, strict=True):
        part = book.parts[book.part_of[book.bundles[book.start[demand]][0]]]
        odds[book.students[student]][part] = lottery_of(book, demand, chance)
        goods[book.students[student]] += claims.goods(bid)
    wanting = int(book.count[book.wants_any].sum()) or 1
    report = KDemandReport(
        mechanism=name,
        capacity=capacity,
        k=book.k,
        share=math.fsum(book.shares(chance) * book.count) / wanting,
        drawn_share=math.fsum(book.value[bid] for bid in won if bid != NOTHING) / wanting,
        envy=envy,
        students_moved=len({s for s, old, new in zip(claims.student, drawn, won, strict=True) if old != new}),
        over={good: -left for good, left in zip(book.goods, claims.left(won), strict=True) if left < 0},
        equilibrium=equilibrium,
    )
    return KDemandResult(odds, {student: book.named(own) for student, own in goods.items()}, report)


def _chances(
    market: KDemandMarket, book: Book, mechanism: KDemandMechanism, supply: Ints
) -> tuple[Floats, Equilibrium | None]:
    if mechanism == KDemandMechanism.NPS or not book.bundles:
        return nps_chances(book, supply), None
    if mechanism == KDemandMechanism.BCEEI:
        return bceei_chances(book, supply)
    weights: list[list[float]] = [[] for _ in book.count]
    for student, kind in zip(book.students, book.type_of.tolist(), strict=True):
        weights[kind].append(market.weights.get(student, 1.0))
    return opt_chances(book, supply, np.array(list(map(math.fsum, weights)))), None
