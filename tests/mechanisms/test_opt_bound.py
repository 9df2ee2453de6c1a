import math
import random
import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest

from fairseat.market.errors import InputError
from fairseat.market.model import LANGUAGES
from fairseat.mechanisms.odds import Certificate
from fairseat.mechanisms.opt import proven_bound
from fairseat.mechanisms.opt.pricing import STEPS, best_offers
from fairseat.mechanisms.opt.problem import Duals, problem_of
from tests.markets import market_of, small_market, utilities, worth_of


def any_certificate(market, rng):
    pairs = permutations(range(len(market.valuations.tastes)), 2)
    envies = tuple((i, j, rng.random() * 0.1) for i, j in pairs if rng.random() < 0.3)
    return Certificate({section.id: rng.random() * 0.03 for section in market.sections}, envies, 0, 0)


def lagrangian(market, certificate, floor=0):
    """The formula of docs/opt.md, over every timetable."""
    members = {}
    for student, kind in zip(market.students, market.valuations.type_of, strict=True):
        members.setdefault(kind, []).append(student)
    wants = {kind: utilities(market, students[0]) for kind, students in members.items()}
    weight = {kind: sum(s.weight for s in members[kind]) * (len(wants[kind]) > 1) for kind in members}
    total = sum(certificate.prices[section.id] * section.capacity for section in market.sections)
    for kind, utility in wants.items():
        pull = weight[kind] / sum(weight.values()) + sum(m for i, _, m in certificate.envies if i == kind)
        total += max(
            pull * worth_of(utility, bundle)
            - len(members[kind]) * sum(certificate.prices[section] for section in bundle)
            - sum(m * worth_of(wants[i], bundle) for i, j, m in certificate.envies if j == kind)
            for bundle, value in utility.items()
            if value >= floor or len(utility) == 1
        )
    return total


@pytest.mark.parametrize("languages", [("ratings",), LANGUAGES], ids="+".join)
@pytest.mark.parametrize("seed", range(40))
def test_the_bound_is_the_lagrangian_over_every_timetable(seed, languages):
    market = small_market(seed, languages=languages, sections=10, weights=True)
    certificate = any_certificate(market, random.Random(seed))
    assert proven_bound(market, certificate, 0) == pytest.approx(lagrangian(market, certificate), abs=1e-11)


@pytest.mark.parametrize("languages", [("ratings",), LANGUAGES], ids="+".join)
@pytest.mark.parametrize("seed", range(20))
def test_under_a_floor_the_bound_is_the_lagrangian_over_the_timetables_that_keep_it(seed, languages):
    market = small_market(seed, languages=languages, sections=10, weights=True)
    certificate, floor = any_certificate(market, random.Random(seed)), [1e-12, 0.5, 0.75, 1][seed % 4]
    exact = lagrangian(market, certificate, floor)
    assert proven_bound(market, certificate, 0, floor) == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize("floor", [0, 0.7])
def test_a_search_that_runs_out_of_steps_overstates_the_profit(floor):
    overstated = 0
    for seed in range(40):
        market = small_market(seed, languages=["ratings"], sections=10)
        problem = problem_of(market, 0).with_floor(floor)
        envies = any_certificate(market, random.Random(seed)).envies
        envier, envied, multiplier = map(np.array, zip(*envies, strict=True))
        duals, types = Duals(np.full(10, 0.1), envier, envied, multiplier * 5), len(problem.weight)
        exact, hasty = (best_offers(problem, duals, -problem.forfeit, np.full(types, n)) for n in (STEPS, 9))
        assert (exact.at_most == exact.profit).all()
        assert (hasty.at_most >= exact.profit - 1e-12).all()
        overstated += (hasty.at_most > exact.profit + 1e-3).sum()
    assert overstated > 20


def test_huge_multipliers_that_cancel_cannot_round_the_bound_down():
    market = market_of({"a": 9, "b": 9}, ann={"a": 3, "b": 1}, bob={"a": 3, "b": 2}, cy={"a": 1})
    for size in np.geomspace(1e6, 1e12, 30):
        assert proven_bound(market, Certificate({}, ((1, 2, size), (2, 1, size)), 0, 0), 0) >= 1


@pytest.mark.parametrize(
    ("prices", "envies", "reserved", "cause"),
    [
        ({"a": -0.1}, (), 0, "price in the certificate must be from 0"),
        ({"a": math.nan}, (), 0, "not nan"),
        ({"z": 0.1}, (), 0, 'there is no section "z"'),
        ({}, ((0, 1, -0.1),), 0, "multiplier in the certificate must be from 0"),
        ({}, ((0, 1, math.inf),), 0, "not inf"),
        ({}, ((0, 2, 0.1),), 0, "types 0 and 2"),
        ({}, ((-1, 0, 0.1),), 0, "types -1 and 0"),
        ({}, ((1, 1, 0.1),), 0, "types 1 and 1"),
        ({}, (), -1, "held back must be 0 or more"),
    ],
)
def test_a_certificate_that_does_not_fit_the_market_is_refused(prices, envies, reserved, cause):
    market = market_of({"a": 1, "b": 1}, ann={"a": 1}, bob={"b": 1})
    with pytest.raises(InputError, match=cause):
        proven_bound(market, Certificate(prices, envies, 1, 1), reserved)


def test_checking_a_bound_does_not_import_the_solver(pytestconfig):
    code = """
import sys
from fairseat.mechanisms.odds import Certificate
from fairseat.mechanisms.opt import proven_bound
from tests.markets import market_of
print(proven_bound(market_of({"a": 1}, ann={"a": 1}), Certificate({}, (), 0, 0), 0), "ortools" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=pytestconfig.rootpath, text=True)
    assert printed.split() == ["1.0", "False"]
