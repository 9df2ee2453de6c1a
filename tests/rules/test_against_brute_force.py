"""Each rule alone and all together, from files and events to the verified record."""

from collections import Counter
from functools import cache
from itertools import chain

import pytest

from fairseat import Capacity, Market, draw, nps, opt, read_market, verify
from fairseat.audit.stages import allocate, market_of
from fairseat.audit.wording import all_told
from fairseat.files.market import write_market
from fairseat.lottery.waitlists import waitlists
from fairseat.market.model import parse_bundle
from tests.rules.generated import RULES, ruled_market
from tests.rules.oracle import Oracle, subsets
from tests.services.test_intake_rules import Office

each_rule = pytest.mark.parametrize("rules", [*zip(RULES), RULES], ids=[*RULES, "all"])
market_for = cache(ruled_market)


def markets(rules, count):
    """Five times as many with all the rules, since they can meet in many ways."""
    return [market_for(seed, rules) for seed in range(count * (5 if rules == RULES else 1))]


@each_rule
def test_a_bundle_is_worth_the_best_part_that_the_rules_allow(rules):
    for market in markets(rules, 3):
        oracle, values = Oracle(market), market.valuations
        for student, kind in zip(market.students, values.type_of.tolist(), strict=True):
            for bundle in subsets(oracle.seats):
                found = values.value(kind, values.numbers(bundle))
                assert found == pytest.approx(float(oracle.worth(student.id, bundle)), abs=1e-12)


def assert_keeps_the_rules(oracle, odds, policy):
    for student, lottery in odds.lotteries.items():
        assert lottery.keys() <= oracle.shares[student].keys()
    assert oracle.envy(odds.lotteries) < 1e-7
    timetables = draw(oracle.market, odds, "seed", capacity=policy).timetables
    load = Counter(chain.from_iterable(oracle.extras(*pair) for pair in timetables.items()))
    empty = [section for section, seats in oracle.seats.items() if load[section] < seats]
    for student, bundle in timetables.items():
        assert bundle in oracle.shares[student]
        if policy != Capacity.FLEXIBLE:
            assert (
                oracle.worth(student, [*oracle.extras(student, bundle), *empty])
                == oracle.shares[student][bundle]
            )
    k = max(len(oracle.extras(student, b)) for student, lottery in odds.lotteries.items() for b in lottery)
    over = k - 1 if policy == "flexible" else 0
    assert all(seated <= oracle.seats[section] + over for section, seated in load.items())


@each_rule
def test_nps_and_the_draw_keep_the_rules_under_every_policy(rules):
    for market in markets(rules, 3):
        oracle = Oracle(market)
        for policy in Capacity:
            assert_keeps_the_rules(oracle, nps(market, capacity=policy), policy)


@each_rule
def test_opt_matches_the_whole_program_with_and_without_a_floor(rules):
    for n, market in enumerate(markets(rules, 3)):
        oracle, policy = Oracle(market), list(Capacity)[n % 3]
        for floor in (0, "max"):
            odds = opt(market, capacity=policy, floor=floor)
            best = oracle.best_share(odds.reserved, odds.floor)
            assert (odds.certificate.share, odds.certificate.bound) == pytest.approx((best, best), abs=2e-6)
            assert_keeps_the_rules(oracle, odds, policy)


@pytest.mark.parametrize("mechanism", [nps, opt])
def test_the_rules_hold_among_priority_tiers(mechanism):
    for n, plain in enumerate(markets(RULES, 2)):
        students = [s.model_copy(update={"priority": 1 + m % 2}) for m, s in enumerate(plain.students)]
        market, policy = Market(sections=plain.sections, students=students), list(Capacity)[n % 3]
        assert_keeps_the_rules(Oracle(market), mechanism(market, capacity=policy), policy)
        verify(allocate(market, mechanism.__name__, policy, "seed", 600).audit)


@each_rule
def test_whoever_one_more_seat_would_help_is_on_its_wait_list(rules):
    for market in markets(rules, 3):
        oracle, timetables = Oracle(market), draw(market, nps(market), "seed").timetables
        lists = waitlists(market, timetables, b"seed")
        load = Counter(chain.from_iterable(oracle.extras(*pair) for pair in timetables.items()))
        empty = {name for name, seats in oracle.seats.items() if load[name] < seats}
        for student, bundle in timetables.items():
            reach, share = empty | oracle.extras(student, bundle), oracle.shares[student][bundle]
            waits = {name for name, waiting in lists.items() if student in waiting}
            assert waits >= {name for name in oracle.seats if oracle.worth(student, {*reach, name}) > share}
            assert bool(waits) == (share < max(oracle.shares[student].values()))
            assert waits.isdisjoint(reach)


@each_rule
def test_the_record_verifies_and_names_no_student_or_attribute(rules):
    for n, market in enumerate(markets(rules, 1), len(rules[0])):
        mechanism, floor = ("opt", "max") if n % 2 else ("nps", 0)
        outcome = allocate(market, mechanism, list(Capacity)[n % 3], "seed", 600, floor=floor)
        record, oracle = verify(outcome.audit).record, Oracle(market)
        pseudonyms = {student: pseudonym for pseudonym, student in outcome.names.items()}
        for pseudonym, bundle in record.allocation.items():
            assert parse_bundle(bundle) in oracle.shares[outcome.names[pseudonym]]
        assert outcome.report.seats_given == sum(map(len, map(parse_bundle, record.allocation.values())))
        assert outcome.report.seats == sum(oracle.seats.values()) + sum(map(len, oracle.pins.values()))
        for told in all_told(outcome):
            assert told.section not in parse_bundle(record.allocation[pseudonyms[told.student]])
        private = ("student0", "major", "Law", "taken", "permitted", "private matter")
        assert [word for word in private if word in outcome.audit + outcome.report.model_dump_json()] == []


@each_rule
def test_a_written_market_reads_back_unchanged(rules, tmp_path):
    for n, market in enumerate(markets(rules, 1), len(rules[0])):
        write_market(market, tmp_path / str(n))
        assert read_market(tmp_path / str(n)) == market


@each_rule
def test_a_live_round_gives_the_odds_that_the_market_gives(rules):
    for market in markets(rules, 1):
        office = Office()
        roster = [student.model_copy(update={"preferences": None}) for student in market.students]
        round_ = office.open(sections=market.sections, roster=roster)
        for student in market.students:
            assert (
                not student.preferences or office.submit(student.id, preferences=student.preferences).accepted
            )
        sealed = round_.input().sealed()
        found = {sealed.names[name]: lottery for name, lottery in nps(market_of(sealed)).lotteries.items()}
        assert found == nps(market).lotteries
