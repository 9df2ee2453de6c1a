"""What a certificate proves. This needs no LP solver."""

import math
from dataclasses import replace

import numpy as np

from fairseat.market.errors import InputError, unknown
from fairseat.market.market import Market
from fairseat.mechanisms.odds import Certificate
from fairseat.mechanisms.opt.offers import TIE, Offers
from fairseat.mechanisms.opt.pricing import STEPS, best_offers
from fairseat.mechanisms.opt.problem import Duals, Problem, problem_of

_LARGEST = 1e12
_ROUNDING = 1e-13
"""Large multipliers cancel each other. This much of them is added, so that rounding cannot lower a bound."""


def proven_bound(market: Market, certificate: Certificate, reserved: int, floor: float = 0.0) -> float:
    """A weighted mean share that no feasible, envy-free odds exceed, with this floor and `reserved` seats.

    It is the Lagrangian bound at the certificate's prices and multipliers: the price of all seats, plus each
    type's greatest profit from any timetable that keeps the floor. A bound below 0 proves that there are no
    such odds. The bound and share that the certificate states are not read. Raises InputError if it names
    something that the market lacks, or holds a number that cannot be a dual.
    """
    return bound_for(checked_problem(market, reserved, floor), certificate)


def checked_problem(market: Market, reserved: int, floor: float) -> Problem:
    if reserved < 0:
        raise InputError(f"the seats held back must be 0 or more, not {reserved}.")
    if not 0 <= floor <= 1:
        raise InputError(f"the floor must be from 0 to 1, not {floor}.")
    return problem_of(market, min(reserved, int(market.valuations.capacity.max()))).with_floor(floor)


def bound_for(problem: Problem, certificate: Certificate) -> float:
    duals, types = _duals(problem, certificate), len(problem.weight)
    return bound_at(problem, duals, best_offers(problem, duals, 0.0 - problem.forfeit, np.full(types, STEPS)))


def bound_at(problem: Problem, duals: Duals, offers: Offers) -> float:
    envies = duals.multiplier * (problem.envy_limits(duals.envier, duals.envied) + _ROUNDING)
    kept = (problem.weight * problem.kept)[problem.kept > 0] * (_ROUNDING - 1)
    quotas = duals.price[len(problem.seats) :] * (_ROUNDING * problem.scale * problem.values.k)
    parts = (duals.price * problem.limits, offers.at_most, envies, kept, quotas, TIE * problem.floored)
    return math.fsum(np.concatenate(parts).tolist()) / problem.scale


def certify(problem: Problem, duals: Duals, share: float) -> Certificate:
    """Its bound is worked out from the numbers as they are published, as a verifier will."""
    price, multiplier = (duals.price / problem.scale).tolist(), (duals.multiplier / problem.scale).tolist()
    price, quotas = price[: len(problem.seats)], tuple(price[len(problem.seats) :])
    prices = {section: p for section, p in zip(problem.values.section_ids, price, strict=True) if p > 0}
    rows = zip(duals.envier.tolist(), duals.envied.tolist(), multiplier, strict=True)
    stated = Certificate(
        prices, tuple(sorted(row for row in rows if row[2] > 0)), math.inf, share, quotas=quotas
    )
    return replace(stated, bound=bound_for(problem.with_floor(problem.floor), stated))


def _duals(problem: Problem, certificate: Certificate) -> Duals:
    numbers, types, tier = problem.values.section_number, len(problem.weight), problem.values.tier.tolist()
    if len(certificate.quotas) != len(problem.quotas.limit):
        raise InputError("the certificate does not have one price for each maximum and minimum of a quota.")
    price = np.append(np.zeros(len(numbers)), [_checked("price", amount) for amount in certificate.quotas])
    for section, amount in certificate.prices.items():
        if section not in numbers:
            raise InputError(f"the certificate has a price, but {unknown('section', section, numbers)}")
        price[numbers[section]] = _checked("price", amount)
    for envier, envied, _ in certificate.envies:
        if not (0 <= envier < types and 0 <= envied < types and (envier != envied or problem.kept[envier])):
            raise InputError(
                f"the certificate has a multiplier for types {envier} and {envied}, "
                f"which are not two of the market's {types} types."
            )
        if tier[envied] < tier[envier]:
            raise InputError(
                "the certificate has a multiplier for envy of an earlier tier, which is no fault."
            )
    return Duals(
        price * problem.scale,
        np.array([envier for envier, _, _ in certificate.envies], np.int64),
        np.array([envied for _, envied, _ in certificate.envies], np.int64),
        np.array([_checked("multiplier", m) for _, _, m in certificate.envies], np.float64) * problem.scale,
    )


def _checked(name: str, amount: float) -> float:
    if not 0 <= amount <= _LARGEST:
        raise InputError(f"a {name} in the certificate must be from 0 to {_LARGEST:g}, not {amount}.")
    return amount
