import random
from collections import Counter

import pytest

from fairseat import Capacity, Market
from tests.rules.generated import ruled_market
from tests.rules.oracle import Oracle, may_take, together, within_limits
from tests.services.test_follow_up import followed


def some_seats(oracle, rng):
    """For each student in turn, any timetable that they want and that still fits."""
    left, held = Counter(oracle.seats), {}
    for student, shares in oracle.shares.items():
        held[student] = rng.choice([b for b in shares if all(left[s] for s in oracle.extras(student, b))])
        left.subtract(oracle.extras(student, held[student]))
    return held


@pytest.mark.parametrize("mechanism", ["nps", "opt"])
def test_under_every_rule_a_holder_does_no_worse_and_no_empty_seat_would_help(mechanism):
    for seed in range(8):
        oracle = Oracle(ruled_market(seed, students=4))
        held, policy = some_seats(oracle, random.Random(seed)), list(Capacity)[seed % 3]
        got = followed(oracle.market, {s: b for s, b in held.items() if b}, mechanism, policy)
        load = Counter(name for pair in got.items() for name in oracle.extras(*pair))
        empty = {name for name, seats in oracle.seats.items() if load[name] < seats}
        for student, bundle in got.items():
            extras = oracle.extras(student, bundle)
            assert bundle in oracle.shares[student]
            assert oracle.worth(student, extras) >= oracle.worth(
                student, oracle.extras(student, held[student])
            )
            assert oracle.worth(student, extras) == oracle.worth(student, extras | empty)


def test_a_holder_who_lists_none_of_their_seats_still_ends_with_a_timetable():
    for seed in range(8):
        oracle = Oracle(ruled_market(seed, ("links", "eligibility", "min_credits", "at_most"), students=4))
        held, students, catalogue = some_seats(oracle, random.Random(seed)), [], oracle.catalogue
        for student in oracle.market.students:
            wants = student.preferences
            rest = wants and wants.listing(
                {s: n for s, n in wants.entries.items() if s not in held[student.id]}
            )
            students.append(student.model_copy(update={"preferences": rest}))
        market = Market(sections=oracle.market.sections, students=students)
        got = followed(market, {s: b for s, b in held.items() if b}, "nps")
        for student in students:
            bundle = got[student.id]
            assert bundle in together(catalogue)
            assert within_limits(catalogue, student, bundle) if bundle else not held[student.id]
            assert all(may_take(catalogue, student, catalogue[name]) for name in bundle)
