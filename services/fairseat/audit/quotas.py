"""Quotas in a round's record, its verification and its report."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from fairseat.audit.minima import lowered
from fairseat.audit.record import Counted, Proof, Record
from fairseat.audit.report import QuotaKept, QuotaReport
from fairseat.audit.solving import certificate_of
from fairseat.lottery.draw import Allocation
from fairseat.lottery.quotas.drum import rounding_of
from fairseat.lottery.quotas.rounding import TOLERANCE, Rounding, broken_quota
from fairseat.market.errors import RoundError, quoted
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.market.quota_counts import Counts
from fairseat.market.quotas import Quota
from fairseat.market.seating import Seating
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.odds import Odds
from fairseat.mechanisms.quota_terms import check_terms

APART = " within their group under the quotas. It is not proven that envy between groups was unavoidable"


def counted_in(market: Market, odds: Odds) -> Counted | None:
    """What anyone needs to repeat the draw. Operation X needs no weights, which can betray an address."""
    if (counts := market.counts) is None:
        return None
    rounding, cohort = rounding_of(market, counts, odds), counts.cohort.tolist()
    withheld = {n for n, quota in zip(cohort, counts.quotas, strict=True) if quota.weight}
    withheld = withheld if rounding.is_operation_x else set()
    cohorts = tuple({} if n in withheld else dict(weights) for n, weights in enumerate(counts.cohorts))
    return Counted(cohort=tuple(cohort), cohorts=cohorts, regroups=rounding.regroups)


def _totals(counts: Counts, timetables: Mapping[str, Bundle]) -> list[float]:
    return list(counts.totals({student: {bundle: 1.0} for student, bundle in timetables.items()}).tolist())


def broken_hard_quota(counts: Counts | None, timetables: Mapping[str, Bundle]) -> str | None:
    return broken_quota(counts, _totals(counts, timetables), counts.is_hard.tolist()) if counts else None


class PublicQuotas:
    """A record's quotas, counted as its odds say. The odds must be feasible. Raises RoundError."""

    def __init__(self, record: Record, odds: Odds) -> None:
        quotas, counted, terms = record.quotas, record.odds.quotas, record.terms
        self._seating, self._odds = Seating(record.sections, odds.pinned), odds
        if counted is None or not quotas or len(counted.cohort) != len(quotas):
            raise RoundError("the odds are for other quotas than the terms have")
        if (
            max(counted.cohort) >= len(counted.cohorts)
            or set().union(*counted.cohorts) - odds.lotteries.keys()
        ):
            raise RoundError("a quota counts students who are not in the round")
        if unknown := {name for quota in quotas for name in quota.sections} - self._seating.catalogue.keys():
            raise RoundError(f"a quota covers {quoted(min(unknown))}, which is not a section")
        check_terms(
            quotas,
            odds.mechanism,
            terms.capacity,
            floor=terms.floor,
            held=record.held,
            listed=terms.listed,
        )
        self._regroups = counted.regroups
        self.counts = Counts(quotas, counted.cohort, counted.cohorts, self._seating, sorted(odds.lotteries))

    @cached_property
    def _rounding(self) -> Rounding:
        return Rounding(self._seating, self.counts, self._odds, regroups=self._regroups)

    def finding(self) -> str:
        shown = [not (quota.weight and self._rounding.is_operation_x) for quota in self.counts.quotas]
        if fault := broken_quota(self.counts, self.counts.totals(self._odds.lotteries).tolist(), shown):
            raise RoundError(f"in the odds, {fault}")
        but = "" if all(shown) else " that has no weight"
        return f"the odds keep every quota{but}, if it counts the students that they say"

    def drawn(self, seed: bytes) -> dict[str, Bundle]:
        return self._rounding.bundles(self._rounding.held(seed))


def quotas_finding(market: Market, record: Record, odds: Odds, proof: Proof | None) -> str:
    """From the entries. Raises RoundError."""
    if counted_in(market, odds) != record.odds.quotas:
        raise RoundError("the odds say that the quotas count other students than the entries do")
    group, certificate = market.valuations.group, certificate_of(market, proof) if proof else None
    for part in (certificate, *certificate.tiers) if certificate and odds.within_groups else ():
        if any(group[envier] != group[envied] for envier, envied, _ in part.envies):
            raise RoundError("the certificate has a multiplier for envy between groups, which is no fault")
    return f"the odds keep every quota ({len(market.quotas):,} in all), and each counts the right students"


def how_quotas_did(
    market: Market, odds: Odds, allocation: Allocation, promised: Sequence[Quota]
) -> QuotaReport | None:
    if (counts := market.counts) is None:
        return None
    rounding = rounding_of(market, counts, odds)
    is_regrouped = rounding.is_operation_x and any(
        len(lottery) > 1 and max(map(len, lottery)) > 1 for lottery in rounding.lotteries
    )
    return QuotaReport(
        groups=len(counts.weights),
        within_groups=odds.within_groups,
        envy_between_groups=measure(market, odds.lotteries).envy.max() if odds.within_groups else 0.0,
        draw="operation-x" if rounding.is_operation_x else "walk",
        regrouped=is_regrouped,
        crossing=rounding.crossing,
        rows=tuple(_rows(counts, rounding, odds, allocation)),
        lowered=lowered(promised, market.quotas),
    )


def _rows(counts: Counts, rounding: Rounding, odds: Odds, allocation: Allocation) -> Iterator[QuotaKept]:
    expected = counts.totals(odds.lotteries).tolist()
    drawn, seated = _totals(counts, allocation.drawn), _totals(counts, allocation.timetables)
    for n, (quota, bound) in enumerate(zip(counts.quotas, rounding.bounds(), strict=True)):
        is_kept = quota.low - TOLERANCE <= seated[n] <= quota.high + TOLERANCE
        yield QuotaKept(
            quota=quota,
            expected=expected[n],
            drawn=drawn[n],
            seated=seated[n],
            kept=is_kept,
            **bound._asdict(),
        )
