"""The whole draw under quotas, and the wait-lists that follow it."""

from collections.abc import Iterator, Mapping

from fairseat.lottery import stream
from fairseat.lottery.quotas.ledger import Ledger
from fairseat.lottery.quotas.policy import fill, mend
from fairseat.lottery.quotas.rounding import Rounding, broken_quota, may_regroup
from fairseat.lottery.repair import by_tier
from fairseat.market.errors import RoundError
from fairseat.market.kernel import Ints
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.market.quota_choice import Chooser, members_of
from fairseat.market.quota_counts import Counts
from fairseat.mechanisms.odds import Odds


def rounding_of(market: Market, counts: Counts, odds: Odds) -> Rounding:
    """Raises RoundError if the odds do not keep the quotas."""
    if fault := broken_quota(counts, counts.totals(odds.lotteries).tolist(), [True] * len(counts.quotas)):
        raise RoundError(f"in the odds, {fault}")
    return Rounding(market.seating, counts, odds, regroups=may_regroup(market, odds))


class QuotaDrum:
    def __init__(self, market: Market, counts: Counts, odds: Odds, ceiling: Ints) -> None:
        self._market, self._ceiling = market, ceiling
        self._rounding, self._chooser = rounding_of(market, counts, odds), Chooser(market.valuations, counts)

    def draw(self, seed: bytes, *, fills: bool) -> tuple[dict[str, Bundle], dict[str, Bundle]]:
        """The timetables after the capacity policy, and before it.

        Each tier is seated in turn, as if the later ones held nothing yet.
        """
        market, held, ledger = self._market, self._rounding.held(seed), Ledger(self._chooser, self._ceiling)
        for tier in by_tier(market.valuations, stream.shuffled(seed, "repair", len(held))):
            for student in (order := tier.tolist()):
                ledger.move(student, ledger.as_held(student, held[student]))
            mend(ledger, order, self._rounding.lotteries)
            if fills:
                fill(ledger, order)
        drawn = self._rounding.bundles(held)
        moved = {
            student.id: market.narrowing.timetable(student.id, market.valuations.bundle(after.sections))
            for student, before, after in zip(market.students, held, ledger.held, strict=True)
            if after.sections != before
        }
        return drawn | moved, drawn


def waiting_under_quotas(
    market: Market, counts: Counts, timetables: Mapping[str, Bundle]
) -> Iterator[tuple[int, int]]:
    """Each student with each full section that they wait for. No such move breaks a quota as seats stand.

    `timetables` are of the contested seats.
    """
    values = market.valuations
    ledger = Ledger(chooser := Chooser(values, counts), values.capacity)
    for n, student in enumerate(market.students):
        ledger.move(n, ledger.as_held(n, counts.numbers(timetables[student.id])))
    for n, kind in enumerate(values.type_of.tolist()):
        wanted, own = ledger.full & chooser.wanted[kind] & ~ledger.held[n].bits, ledger.held[n]
        if (dream := ledger.better(n, wanted)) is None:
            continue
        to_beat = ledger.better(n) or own
        # A listed timetable, a lab or a minimum of credits can need several seats at once.
        several = dream.bits if not values.rated(kind) and ledger.beats(n, dream, to_beat) else 0
        for section in members_of(wanted):
            offer = ledger.better(n, 1 << section)
            if several >> section & 1 or (offer and ledger.beats(n, offer, to_beat)):
                yield n, section
