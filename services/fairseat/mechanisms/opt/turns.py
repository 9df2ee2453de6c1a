"""What each tier maximises in its turn, and what the certificates of all turns prove.

A student of an earlier tier keeps their odds, unless they are sure of a best timetable: they may then be
given others that are just as good. To let all of them trade at equal shares would gain little, and would
multiply the dual values from turn to turn, until rounding decided what the last tiers get.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fairseat.market.errors import InputError
from fairseat.market.market import Market
from fairseat.mechanisms.nps import CRUMB
from fairseat.mechanisms.odds import Certificate, Lottery, Odds
from fairseat.mechanisms.opt.bound import bound_for, checked_problem
from fairseat.mechanisms.opt.problem import Problem
from fairseat.mechanisms.opt.program import Columns, columns_of, load_of, lotteries_of, pick, spare_of

_SURE = 1 - 1e-9
_LEAD = 1e3
"""The weight of a student who must stay sure of a best timetable. With it, few need a row to stay so."""


def turn_of(whole: Problem, tier: int, odds: Columns) -> Problem:
    values, shares = whole.values, lotteries_of(whole, odds)[1]
    earlier, members = values.tier < tier, (values.tier == tier) & values.wants_any
    fixed, scale = earlier & (shares < _SURE), float(values.count[members].sum())
    weight = np.where(members, whole.weight * (scale / math.fsum(whole.weight[members])), 0.0)
    settled = pick(odds, fixed[odds.kind])
    seats, room = whole.seats - load_of(whole, settled), spare_of(whole, settled)
    return whole._replace(
        seats=np.where(seats > CRUMB, seats, 0.0),
        weight=np.where(earlier & ~fixed, _LEAD * values.count, weight),
        scale=scale,
        kept=np.where(earlier, shares, 0.0),
        fixed=fixed,
        quotas=whole.quotas._replace(limit=np.where(room > CRUMB, room, 0.0)),
    ).with_floor(whole.floor)


def proven_tiers(market: Market, odds: Odds, certificate: Certificate) -> Certificate:
    """The certificate of a market with priorities, with the bounds and shares that hold for these odds.

    Raises InputError as `proven_bound` does, and if students of one type have different odds.
    """
    whole, tiers = checked_problem(market, odds.reserved, odds.floor), market.valuations.contending_tiers
    if len(certificate.tiers) != len(tiers):
        raise InputError(f"the certificate is for {len(certificate.tiers)} tiers, not {len(tiers)}.")
    columns = _columns(market, whole, odds)
    shares, proven = lotteries_of(whole, columns)[1], []
    for tier, stated in zip(tiers, certificate.tiers, strict=True):
        problem = turn_of(whole, tier, columns)
        proven.append(replace(stated, bound=bound_for(problem, stated), share=problem.share_of(shares)))
    return joined(whole, proven)


def joined(whole: Problem, tiers: Sequence[Certificate]) -> Certificate:
    parts = np.bincount(whole.values.tier, whole.weight)[whole.values.contending_tiers] / whole.scale
    bounds, shares = [tier.bound for tier in tiers], [tier.share for tier in tiers]
    return Certificate({}, (), math.fsum(parts * bounds), math.fsum(parts * shares), tuple(tiers))


def _columns(market: Market, whole: Problem, odds: Odds) -> Columns:
    values, lotteries = whole.values, odds.contested(market.seating).lotteries
    by_type: dict[int, Lottery] = {}
    for student, kind in zip(market.students, values.type_of.tolist(), strict=True):
        if by_type.setdefault(kind, lotteries[student.id]) != lotteries[student.id]:
            raise InputError("two students with the same wishes and priority have different odds.")
    rows = [(kind, bundle, chance) for kind, lottery in by_type.items() for bundle, chance in lottery.items()]
    sections = np.full((len(rows), max(1, *(len(bundle) for _, bundle, _ in rows))), -1, np.int64)
    for row, (_, bundle, _) in zip(sections, rows, strict=True):
        row[: len(bundle)] = values.numbers(bundle)
    kinds, _, chances = zip(*rows, strict=True)
    return columns_of(whole, np.array(kinds, np.int64), sections, np.array(chances, np.float64))
