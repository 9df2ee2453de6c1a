import random
from collections import Counter
from itertools import chain

import pytest

from fairseat import Capacity, Market, arsd, bceei, draw, nps, opt, pseudo_market, verify
from fairseat.audit.stages import allocate
from fairseat.market.model import LANGUAGES
from tests.markets import small_market, utilities


def with_just_enough_seats(seed):
    """A market in which each student has one best timetable, and the seats are those that these need."""
    market = small_market(seed, languages=[LANGUAGES[seed % 4]], students=9, top=10**6)
    roomy = market.model_copy(
        update={"sections": [s.model_copy(update={"capacity": 9}) for s in market.sections]}
    )
    shares = {student.id: utilities(roomy, student) for student in market.students}
    firsts = {student: max(share, key=share.get) for student, share in shares.items()}
    needed, rng = Counter(chain.from_iterable(firsts.values())), random.Random(seed)
    sections = [
        s.model_copy(update={"capacity": needed[s.id] + (rng.random() < 0.2)}) for s in market.sections
    ]
    return Market(sections=sections, students=market.students), firsts


@pytest.mark.parametrize("policy", Capacity)
@pytest.mark.parametrize("mechanism", [nps, opt, arsd, pseudo_market, bceei])
def test_with_enough_seats_for_every_first_choice_everyone_gets_theirs(mechanism, policy):
    for seed in range({nps: 40, opt: 40, arsd: 4}.get(mechanism, 12)):
        market, firsts = with_just_enough_seats(seed)
        assert (
            draw(market, mechanism(market, capacity=policy), str(seed), capacity=policy).timetables == firsts
        )


def test_a_record_says_when_the_reserve_policy_gave_first_choices_and_verifies():
    market, _ = with_just_enough_seats(23)
    outcomes = [allocate(market, "nps", Capacity.RESERVE, str(secret), 600) for secret in range(30)]
    assert {verify(outcome.audit).record.first_choices for outcome in outcomes} == {True, False}
