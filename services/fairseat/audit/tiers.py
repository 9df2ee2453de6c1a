"""Priority tiers in a round's verification, report and reasons."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from fairseat.audit.promises import TOLERANCE
from fairseat.audit.record import Proof
from fairseat.audit.report import Tier
from fairseat.market.errors import RoundError
from fairseat.market.kernel import Floats
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.odds import Certificate, Odds
from fairseat.mechanisms.opt import proven_tiers


def tiers_bound(market: Market, odds: Odds, stated: Certificate) -> float:
    """The mean of the tiers' bounds. Raises RoundError unless what is stated of each tier holds."""
    if stated.prices or stated.envies or stated.quotas:
        raise RoundError("the certificate has dual values outside its tiers")
    proven = proven_tiers(market, odds, stated)
    for place, (said, found) in enumerate(zip(stated.tiers, proven.tiers, strict=True), 1):
        if abs(found.share - said.share) > TOLERANCE:
            raise RoundError(f"the odds give tier {place} a share of {found.share:.7f}")
        if found.bound > said.bound + TOLERANCE:
            raise RoundError(f"the certificate proves only {found.bound:.7f} for tier {place}")
    return proven.bound


def how_tiers_did(market: Market, odds: Odds, drawn: Floats, proof: Proof | None) -> tuple[Tier, ...]:
    """`drawn` has each student's share after the draw."""
    values = market.valuations
    if len(values.priorities) < 2:
        return ()
    expected, rows = measure(market, odds.lotteries).share, []
    proofs = (proof.tiers or (proof,)) if proof else ()
    # In a follow-up round, a tier that wants only seats which others hold has no turn, and so no proof.
    is_proven = len(proofs) == len(values.contending_tiers)
    for place, tier in enumerate(values.contending_tiers):
        members = ((values.tier == tier) & values.wants_any)[values.type_of]
        row = Tier(
            priority=values.priorities[tier],
            students=int(members.sum()),
            share=expected[members].mean(),
            drawn_share=drawn[members].mean(),
            students_with_nothing=sum(
                not market.students[n].pins for n in (members & (drawn == 0)).nonzero()[0].tolist()
            ),
            gap=max(proofs[place].bound - proofs[place].share, 0.0) if is_proven else None,
        )
        rows.append(row)
    return tuple(rows)


def last_tiers(market: Market, timetables: Mapping[str, Bundle]) -> dict[str, int]:
    """For each class whose contested seats are all taken: the last tier that has one."""
    values = market.valuations
    if len(values.priorities) < 2:
        return {}
    holders: defaultdict[str, Counter[int]] = defaultdict(Counter)
    for student, tier in zip(market.students, values.tier[values.type_of].tolist(), strict=True):
        for section in market.seating.contested(student.id, timetables[student.id]):
            holders[section][tier] += 1
    seats = dict(zip(values.section_ids, values.capacity.tolist(), strict=True))
    return {section: max(tiers) for section, tiers in holders.items() if tiers.total() >= seats[section]}
