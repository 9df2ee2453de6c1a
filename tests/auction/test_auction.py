"""Theorems 5.2 and 5.3 of Nguyen and Vohra, against brute force."""

import random
from collections import Counter

import pytest

from fairseat import Capacity, InputError, Market, RoundError, auction
from fairseat.mechanisms.auction import bidders
from tests.auction.brute import money_market, most_value, pairs_market, saying, values_of, vcg
from tests.explicit.test_rounding import TRIANGLE, with_rooms
from tests.markets import market_of, timetables
from tests.rules.generated import RULES, ruled_market
from tests.rules.oracle import Oracle

MARKETS = [*map(money_market, range(16)), *map(pairs_market, range(4))]


def excess(market, sales):
    seated = Counter(name for sale in sales.values() for name in sale.timetable)
    return max(seated[section.id] - section.capacity for section in market.sections)


def changed(market, **fields):
    return Market(sections=market.sections, students=[s.model_copy(update=fields) for s in market.students])


def test_with_one_seat_it_is_the_second_price_auction():
    found = auction(market_of({"a": 1}, "bids", ann={"a": 10}, bob={"a": 7}, cy={"a": 3}), "seed")
    assert found.drawn == {"ann": (("a",), 10, 7), "bob": ((), 0, 0), "cy": ((), 0, 0)}
    assert 7 <= found.prices["a"] == found.at_prices["ann"].payment <= 10


def test_where_no_prices_clear_the_market_one_more_seat_does():
    found = auction(TRIANGLE, "seed")
    assert found.prices == pytest.approx(dict.fromkeys("abc", 0.5))
    assert excess(TRIANGLE, found.at_prices) == 1
    # Without one of them the others have 1, just as they do with them.
    assert [(p.value, p.payment) for p in found.prospects.values()] == [(0.5, 0)] * 3


def test_everyone_gets_what_they_demand_at_the_prices_and_the_excess_is_below_k():
    excesses = set()
    for market in MARKETS:
        found = auction(market, "seed")
        assert min(found.prices.values(), default=0) >= 0
        for student in market.students:
            values, (timetable, value, payment) = values_of(market, student), found.at_prices[student.id]
            surplus = {b: v - sum(map(found.prices.get, b)) for b, v in values.items()}
            assert (value, value - payment) == pytest.approx((values[timetable], surplus[timetable]))
            assert surplus[timetable] == pytest.approx(max(surplus.values()), abs=1e-7)
        k = max(len(bundle) for prospect in found.prospects.values() for bundle in prospect.lottery)
        excesses.add(over := excess(market, found.at_prices))
        assert over <= max(k - 1, 0)
        worth = sum(price * found.on_sale[name] for name, price in found.prices.items())
        assert sum(sale.payment for sale in found.at_prices.values()) >= worth - 1e-7
    assert 1 in excesses


@pytest.mark.parametrize("market", MARKETS)
def test_the_odds_have_the_most_value_and_the_payments_are_those_of_vcg(market):
    found, seats = auction(market, "seed"), {section.id: section.capacity for section in market.sections}
    values = {student.id: values_of(market, student) for student in market.students}
    listed, load = {student: own.items() for student, own in values.items()}, Counter()
    assert sum(p.value for p in found.prospects.values()) == pytest.approx(most_value(listed, seats))
    for student, (lottery, value, payment) in found.prospects.items():
        assert sum(lottery.values()) == pytest.approx(1)
        assert value == pytest.approx(sum(p * values[student][bundle] for bundle, p in lottery.items()))
        assert payment == pytest.approx(vcg(listed, seats, student, value), abs=1e-7)
        assert 0 <= found.drawn[student].payment <= values[student][found.drawn[student].timetable] + 1e-12
        for bundle, chance in lottery.items():
            load.update(dict.fromkeys(bundle, chance))
    assert all(load[name] <= seats[name] + 1e-9 for name in seats)


def false_reports(market, student, rng):
    wants, possible = student.preferences, timetables(market.sections, student)[1:]
    for factor in (0.3, 0.8, 0.97, 1.03, 1.3, 50):
        yield wants.language, {entry: n * factor for entry, n in wants.entries.items()}
    for entry in wants.entries:
        yield wants.language, {entry: wants.entries[entry]}
        yield wants.language, {**wants.entries, entry: rng.uniform(0, 40)}
    for _ in range(3):
        yield "ratings", {section.id: rng.randint(0, 20) for section in market.sections}
        yield "bids", {"+".join(b): rng.randint(1, 40) for b in rng.sample(possible, min(len(possible), 3))}


@pytest.fixture(scope="module")
def gains():
    """What each false report gains by the true values: in the auction, and at the Walrasian prices."""
    found = []
    for seed, market in enumerate([*MARKETS[:3], *MARKETS[-2:], with_rooms(money_market(20), 2)]):
        honest, rng = auction(market, "seed"), random.Random(seed)
        for student in (student for student in market.students if student.preferences):
            values, others = values_of(market, student), [s for s in market.students if s != student]

            def utilities(result, name=student.id, values=values):
                (lottery, _, payment), sale = result.prospects[name], result.at_prices[name]
                expected = sum(chance * values[bundle] for bundle, chance in lottery.items())
                return expected - payment, values[sale.timetable] - sale.payment

            for report in false_reports(market, student, rng):
                lying = Market(sections=market.sections, students=[*others, saying(student, *report)])
                pairs = zip(utilities(auction(lying, "seed")), utilities(honest), strict=True)
                found.append([false - true for false, true in pairs])
    return list(zip(*found, strict=True))


def test_no_false_report_gains_anything_in_the_truthful_auction(gains):
    assert len(gains[0]) > 500
    assert max(gains[0]) < 1e-7
    assert min(gains[0]) < -1


def test_the_same_search_finds_false_reports_that_gain_at_the_walrasian_prices(gains):
    assert max(gains[1]) > 0.5


def test_the_draws_give_the_odds_and_charge_the_expected_payment():
    market = market_of(dict.fromkeys("abc", 1), "bids", ann={"a+b": 9}, bob={"b+c": 8}, cy={"a+c": 7, "c": 1})
    draws = [auction(market, str(seed)) for seed in range(150)]
    assert max(excess(market, found.drawn) for found in draws) == 1
    assert max(prospect.payment for prospect in draws[0].prospects.values()) > 1
    for student, (_, value, payment) in draws[0].prospects.items():
        sales = [found.drawn[student] for found in draws]
        mean = sum(sale.value for sale in sales) / len(sales)
        assert mean == pytest.approx(value, rel=0.25)
        assert sum(sale.payment for sale in sales) / len(sales) == pytest.approx(payment * mean / value)


def test_under_the_registrars_rules_the_payments_are_those_of_brute_force():
    paid = 0
    for seed in range(10):
        given = ruled_market(seed, [r for r in RULES if r != "pins" or seed % 2], students=20)
        bidding = [
            s for s in given.students if s.preferences and s.preferences.language in ("ratings", "bids")
        ]
        market = Market(sections=given.sections, students=bidding)
        found, oracle = auction(market, "seed"), Oracle(market)
        values = {
            s: [(oracle.extras(s, bundle), float(share * oracle.best[s])) for bundle, share in shares.items()]
            for s, shares in oracle.shares.items()
        }
        assert sum(p.value for p in found.prospects.values()) == pytest.approx(
            most_value(values, oracle.seats)
        )
        for student, (lottery, value, payment) in found.prospects.items():
            sold = [found.drawn[student].timetable, found.at_prices[student].timetable]
            assert {*lottery, *sold} <= oracle.shares[student].keys()
            assert payment == pytest.approx(vcg(values, oracle.seats, student, value), abs=1e-7)
            paid += payment > 0
    assert paid > 15


@pytest.mark.parametrize("scale", [1e-8, 1e10])
def test_the_currency_does_not_matter(scale):
    market = pairs_market(1)
    scaled = [
        saying(s, "bids", {bundle: n * scale for bundle, n in s.preferences.bids.items()})
        for s in market.students
    ]
    one, other = auction(market, "seed"), auction(Market(sections=market.sections, students=scaled), "seed")
    assert [p.payment / scale for p in other.prospects.values()] == pytest.approx(
        [p.payment for p in one.prospects.values()]
    )


def test_a_huge_bid_does_not_blur_a_small_payment():
    found = auction(market_of({"a": 2}, "bids", ann={"a": 9e6}, bob={"a": 1.02}, cy={"a": 1.01}), "seed")
    assert [sale.payment for sale in found.drawn.values()] == pytest.approx([1.01, 1.01, 0], abs=1e-7)


def test_seats_are_held_back_so_that_no_room_overflows_however_little_is_bid():
    wants = {f"s{n}": {["a+b", "b+c", "a+c"][n % 3]: 10 + n / 10} for n in range(9)}
    market = market_of(dict.fromkeys("abc", 4), "bids", max_courses=2, **wants)
    for limited, capacity in ((market, Capacity.RESERVE), (with_rooms(market, 0), Capacity.FLEXIBLE)):
        draws = [auction(limited, str(seed), capacity=capacity) for seed in range(8)]
        assert draws[0].on_sale == dict.fromkeys("abc", 3)
        assert max(excess(market, sales) for d in draws for sales in (d.drawn, d.at_prices)) == 0
    assert auction(with_rooms(market, 1), "seed").on_sale == dict.fromkeys("abc", 4)
    modest = market_of({"a": 4}, "bids", max_courses=3, ann={"a": 1})
    assert auction(modest, "seed", capacity=Capacity.RESERVE).on_sale == {"a": 2}


@pytest.mark.parametrize("students", [{}, {"ann": {"a": 0}}])
def test_nobody_need_bid(students):
    found = auction(market_of({"a": 1}, **students), "seed")
    assert (found.prices, found.drawn) == ({"a": 0}, dict.fromkeys(students, ((), 0, 0)))


def one_with(**fields):
    first, *others = TRIANGLE.students
    return Market(sections=TRIANGLE.sections, students=[first.model_copy(update=fields), *others])


@pytest.mark.parametrize(
    ("market", "options", "cause"),
    [
        (market_of({"a": 1}, "choices", ann={"a": 1}), {}, '"ann" gave choices'),
        (one_with(priority=1), {}, "differ in priority"),
        (one_with(weight=2), {}, "differ in weight"),
        (market_of({"a": 1}, ann={"a": 1e9}, bob={"a": 1}), {}, "would not be accurate"),
        (TRIANGLE, {"capacity": Capacity.STRICT}, "would not be truthful"),
        (TRIANGLE, {"capacity": Capacity.RESERVE}, 'Give "ann", and everyone else who bids, a max_courses'),
    ],
)
def test_what_cannot_be_sold_truthfully_is_refused(market, options, cause):
    with pytest.raises(InputError, match=cause):
        auction(market, "seed", **options)


def test_there_is_no_result_if_time_or_a_search_runs_out(monkeypatch):
    with pytest.raises(RoundError, match="time limit"):
        auction(TRIANGLE, "seed", time_left=lambda: 0)
    monkeypatch.setattr(bidders, "STEPS", 1)
    with pytest.raises(RoundError, match="ran out of steps"):
        auction(market_of(dict.fromkeys("abcdef", 1), max_courses=3, ann=dict.fromkeys("abcdef", 1)), "seed")
