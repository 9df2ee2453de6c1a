"""Checks that odds are what their mechanism gives, or as near to it as they say."""

import math

from fairseat.audit import promises
from fairseat.audit.record import Private
from fairseat.audit.solving import certificate_of
from fairseat.audit.tiers import tiers_bound
from fairseat.market.errors import RoundError
from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.mechanisms.accuracy import Competitive, Equilibrium, Sampling
from fairseat.mechanisms.arsd import arsd
from fairseat.mechanisms.envy import Standing
from fairseat.mechanisms.equilibrium import equilibrium_at
from fairseat.mechanisms.nps import nps
from fairseat.mechanisms.odds import ENVY_FREE, Odds
from fairseat.mechanisms.opt import proven_bound


def require(holds: bool, cause: str) -> None:
    if not holds:
        raise RoundError(cause)


def check_statements(odds: Odds) -> None:
    """The odds state their sampling or their prices if, and only if, their mechanism has them."""
    name, is_sampled = odds.mechanism.upper(), odds.mechanism == "arsd"
    is_priced = not is_sampled and odds.mechanism not in ENVY_FREE
    for what, stated, due in (
        ("sampling", odds.sampling, is_sampled),
        ("prices", odds.equilibrium, is_priced),
    ):
        require((stated is not None) == due, f"the odds of {name} must {'' if due else 'not '}state {what}")


def mechanism_finding(
    market: Market, odds: Odds, capacity: Capacity, private: Private, standing: Standing
) -> str:
    """Raises RoundError, or says what was found."""
    name = odds.mechanism.upper()
    if odds.mechanism == "opt":
        return _opt(market, odds, private, standing)
    require(private.proof is None, f"{name} has no certificate")
    if odds.equilibrium is not None:
        require(not private.cut_short, f"{name} excuses nobody")
        return _prices(market, odds, odds.equilibrium)
    again = (nps if odds.mechanism == "nps" else arsd)(market, capacity=capacity)
    require(again.lotteries == odds.lotteries, f"{name} gives other odds")
    require(again.within_groups == odds.within_groups, f"{name} leaves other envy between groups")
    require(again.cut_short == private.cut_short, f"{name} cuts other searches short")
    if odds.sampling is None or again.sampling is None:
        return f"running {name} again gives the same odds"
    envy = f"They need not be envy-free, and the greatest envy is {standing.envy.max(initial=0):.4f}"
    return f"running {name} again gives the same odds, {_sampling(odds.sampling, again.sampling)}. {envy}"


def _sampling(stated: Sampling, found: Sampling) -> str:
    require((stated.orders, stated.exact) == (found.orders, found.exact), "ARSD takes other orders")
    require(abs(stated.error - found.error) <= promises.TOLERANCE, f"the sampling error is {found.error:.7f}")
    return sampling_text(found)


def sampling_text(sampling: Sampling) -> str:
    if sampling.exact:
        return "exact over all orders"
    return f"sampled from {sampling.orders:,} orders, with a standard error of at most {sampling.error:.4f}"


def equilibrium_text(found: Equilibrium) -> str:
    figures = f"{found.clearing_error:.2g} priced seats unsold, regret {found.regret:.2g}"
    return f"prices {'converged' if found.converged else 'did NOT converge'} ({figures})"


def _prices(market: Market, odds: Odds, stated: Equilibrium) -> str:
    found, near = equilibrium_at(market, odds, stated.prices, stated.payers), promises.TOLERANCE
    unsold = found.clearing_error
    require(abs(unsold - stated.clearing_error) <= near, f"the prices leave {unsold:.7f} seats unsold")
    require(abs(found.envy - stated.envy) <= near, f"the greatest envy is {found.envy:.7f}")
    # A search that once ran out of steps may now end, and so show less regret than was stated.
    require(found.regret <= stated.regret + near, f"a student's budget could buy {found.regret:.7f} more")
    require(found.converged or not stated.converged, "the prices did not converge")
    return f"the odds keep every budget, the {equilibrium_text(stated)}, and envy is at most {found.envy:.2g}"


def competitive_finding(stated: Competitive | None, found: Competitive | None) -> str:
    if stated is None or found is None:
        require(stated == found, f"the seats make {'no' if found is None else 'an'} equilibrium")
        return "none is claimed for the seats, since a section is overfull or students do not start equal"
    require(found.prices == stated.prices, "the seats and the odds give other prices")
    # A search that once ran out of steps may now end, and so show less than was stated.
    require(found.epsilon <= stated.epsilon + promises.TOLERANCE, f"epsilon is {found.epsilon:.7f}")
    return f"the seats are {competitive_text(found)}"


def competitive_text(found: Competitive) -> str:
    return f"a competitive equilibrium to within an epsilon of {found.epsilon:.3f}"


def _opt(market: Market, odds: Odds, private: Private, standing: Standing) -> str:
    values = market.valuations
    if private.proof is None:
        raise RoundError("OPT's certificate is missing")
    stated = certificate_of(market, private.proof)
    wanting = values.wants_any[values.type_of].tolist()
    weights = [s.weight if wants else 0.0 for s, wants in zip(market.students, wanting, strict=True)]
    share = math.fsum(standing.share * weights) / (math.fsum(weights) or 1)
    if len(values.contending_tiers) > 1:
        bound = tiers_bound(market, odds, stated)
    else:
        require(not stated.tiers, "the certificate has tiers, and the round has none")
        bound = proven_bound(market, stated, odds.reserved, odds.floor)
    require(abs(share - stated.share) <= promises.TOLERANCE, f"the odds give a share of {share:.7f}")
    # A search that once ran out of steps may now end, and so prove more than was stated.
    require(bound <= stated.bound + promises.TOLERANCE, f"the certificate proves only {bound:.7f}")
    verdict = "optimal" if stated.optimal else "NOT proven optimal"
    verdict += " under the floor" if odds.floor else ""
    verdict += " for each tier in turn" if stated.tiers else ""
    return f"OPT's odds are {verdict}: their share of {share:.6f} has a proven gap of {stated.gap:.1e}"
