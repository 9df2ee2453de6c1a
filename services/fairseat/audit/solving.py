"""From a market to odds that are known to keep their promises."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from fairseat.audit import promises
from fairseat.audit.record import Duals, Proof
from fairseat.audit.terms import Floor, Mechanism
from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.mechanisms.arsd import arsd
from fairseat.mechanisms.envy import Standing, measure
from fairseat.mechanisms.equilibrium.solve import priced_odds
from fairseat.mechanisms.nps import nps
from fairseat.mechanisms.odds import ENVY_FREE, Certificate, MechanismName, Odds
from fairseat.mechanisms.opt import Progress, opt
from fairseat.mechanisms.quota_terms import first_minimum


def chosen(mechanism: Mechanism, market: Market) -> MechanismName:
    """`auto` is OPT when everyone who gave preferences gave values, since OPT adds values up.

    It is also OPT if a quota has a minimum, which no other mechanism keeps.
    """
    if mechanism == Mechanism.AUTO:
        languages = {s.preferences.language for s in market.students if s.preferences is not None}
        return "opt" if languages <= {"ratings", "bids"} or first_minimum(market.quotas) else "nps"
    return cast(MechanismName, Mechanism(mechanism).value)


def solve(
    market: Market,
    mechanism: Mechanism,
    capacity: Capacity,
    time_limit: float,
    progress: Callable[[Progress], None] | None = None,
    floor: Floor = 0.0,
) -> Odds:
    """Raises RoundError rather than return odds that break what their mechanism promises."""
    return solve_and_measure(market, mechanism, capacity, time_limit, progress, floor)[0]


def solve_and_measure(
    market: Market,
    mechanism: Mechanism,
    capacity: Capacity,
    time_limit: float,
    progress: Callable[[Progress], None] | None,
    floor: Floor,
) -> tuple[Odds, Standing]:
    name, deadline = chosen(Mechanism(mechanism).keeping(floor), market), time.monotonic() + time_limit
    if name == "nps":
        odds = nps(market, capacity=capacity)
    elif name == "arsd":
        odds = arsd(market, capacity=capacity)
    elif name != "opt":
        odds = priced_odds(name, market, capacity, lambda: deadline - time.monotonic())
    else:
        odds = opt(
            market,
            capacity=capacity,
            floor=floor,
            time_left=lambda: deadline - time.monotonic(),
            progress=progress,
        )
    # The reason for a failure is public, so it names no student.
    if promises.infeasibility(market.sections, odds):
        raise RoundError("The odds failed their own check: they are not feasible.")
    if floor not in ("max", odds.floor) or (
        odds.floor and promises.broken_floor(promises.Listed(market, odds.lotteries), odds.floor)
    ):
        raise RoundError("The odds failed their own check: they do not keep the floor.")
    standing = measure(market, odds.lotteries, apart=odds.within_groups)
    if name in ENVY_FREE and promises.envy(market, standing, odds.cut_short):
        raise RoundError("The odds failed their own check: they are not envy-free.")
    return odds, standing


def proof_of(market: Market, certificate: Certificate) -> Proof:
    first: dict[int, str] = {}
    for student, kind in zip(market.students, market.valuations.type_of.tolist(), strict=True):
        first.setdefault(kind, student.id)

    def named(part: Certificate) -> Duals:
        envies = tuple((first[envier], first[envied], weight) for envier, envied, weight in part.envies)
        return Duals(
            prices=dict(part.prices), envies=envies, bound=part.bound, share=part.share, quotas=part.quotas
        )

    return Proof(**dict(named(certificate)), tiers=tuple(map(named, certificate.tiers)))


def certificate_of(market: Market, proof: Proof) -> Certificate:
    kinds = dict(zip((s.id for s in market.students), market.valuations.type_of.tolist(), strict=True))

    def numbered(part: Duals) -> Certificate:
        for name in (name for envier, envied, _ in part.envies for name in (envier, envied)):
            if name not in kinds:
                raise InputError(f"the proof names {quoted(name)}, who is not in the round")
        envies = tuple((kinds[envier], kinds[envied], weight) for envier, envied, weight in part.envies)
        return Certificate(part.prices, envies, part.bound, part.share, quotas=part.quotas)

    return replace(numbered(proof), tiers=tuple(map(numbered, proof.tiers)))
