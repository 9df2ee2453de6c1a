"""The examples and theorems of Akbarpour and Nikzad (2020), and of Nguyen and Vohra (2013, section 5.1)."""

import math
import random
from collections import Counter
from itertools import combinations, product

import pytest

from fairseat import Market, Odds, Preferences, Quota, Section, Student, draw, opt
from fairseat.lottery.quotas.bihierarchy import Block, split
from fairseat.lottery.quotas.drum import rounding_of
from fairseat.lottery.quotas.operation_x import ONE, Network
from tests.quotas.support import market_with, quota


def seeds(count):
    return (n.to_bytes(4, "big") for n in range(count))


def crosses(one, other):
    one, other = set(one.edges), set(other.edges)
    return bool(one & other and one - other and other - one)


def random_blocks(rng):
    return [
        Block(rng.sample(range(7), rng.randint(1, 4)), rng.randrange(2)) for _ in range(rng.randint(2, 7))
    ]


def test_a_bihierarchy_is_found_whenever_there_is_one_and_otherwise_an_odd_ring():
    rng, found = random.Random(0), Counter()
    for _ in range(300):
        blocks = random_blocks(rng)
        pairs = [(i, j) for i, j in combinations(range(len(blocks)), 2) if crosses(blocks[i], blocks[j])]
        splits = [s for s in product((0, 1), repeat=len(blocks)) if all(s[i] != s[j] for i, j in pairs)]
        sides, ring = split(blocks)
        if splits:
            assert not ring
            assert tuple(sides) in splits
        else:
            assert len(ring) == len(set(ring))
            assert len(ring) % 2
            assert all(crosses(blocks[ring[n - 1]], blocks[ring[n]]) for n in range(len(ring)))
        found[bool(splits)] += 1
    assert min(found[True], found[False]) > 50


def test_operation_x_keeps_the_expectation_and_rounds_every_block_up_or_down():
    rng, draws = random.Random(1), 400
    for _ in range(25):
        sides, ring = split(blocks := random_blocks(rng))
        if ring:
            continue
        tickets = [rng.choice([ONE // 2, ONE // 4, rng.randrange(1, ONE)]) for _ in range(7)]
        network = Network(tickets, [block.edges for block in blocks], sides)
        outcomes = list(map(network.rounded, seeds(draws)))
        for edges, _, _ in blocks:
            total = sum(tickets[edge] for edge in edges) / ONE
            assert {sum(given[e] for e in edges) for given in outcomes} <= {
                math.floor(total),
                math.ceil(total),
            }
        for edge, p in enumerate(count / ONE for count in tickets):
            assert abs(sum(given[edge] for given in outcomes) - p * draws) <= 4 * math.sqrt(
                p * (1 - p) * draws
            )


def test_odds_that_pass_a_capacity_by_rounding_noise_never_overfill_it():
    network = Network([ONE // 2 + 2000, ONE // 2 + 2000], [[0, 1]], [1])
    assert {tuple(network.rounded(seed)) for seed in seeds(50)} == {(True, False), (False, True)}


def test_example_1_is_no_bihierarchy_until_a_quota_is_soft():
    """A walk zone and a status cross each other, and each crosses the rule of one school for a student."""
    tags = {"ann": "walk;low", "bob": "walk", "cy": "low", "di": "other"}
    students = {name: (tag, {"a": 1, "b": 1}) for name, tag in tags.items()}
    odds, found = Odds("opt", {key: {("a",): 0.5, ("b",): 0.5} for key in tags}), {}
    for kind in ("hard", "soft"):
        quotas = [quota("a", "walk", min=1), quota("a", "low", min=1, kind=kind)]
        market = market_with({"a": 2, "b": 2}, quotas, **students)
        found[kind] = rounding_of(market, market.counts, odds).crossing
    assert found["soft"] == ()
    assert found["hard"] == (
        "a student's limit of courses",
        'the quota of at least 1 with "tag" = "low" in "a"',
        'the quota of at least 1 with "tag" = "walk" in "a"',
    )


def test_appendix_b4_no_lottery_keeps_a_soft_quota_of_any_shape():
    """Student i takes school i or the next. The quota counts the even students who take their own."""
    n = 20
    wants = [{f"{i:02}": 1, f"{(i + 1) % n:02}": 1} for i in range(n)]
    students = {f"s{i:02}": ("odd" if i % 2 else "even", wants[i]) for i in range(n)}
    diagonal = quota("+".join(f"{i:02}" for i in range(0, n, 2)), "even", min=n / 4, max=n / 4, kind="soft")
    market = market_with({f"{i:02}": 1 for i in range(n)}, [diagonal], **students)
    odds = opt(market)
    assert all(p == pytest.approx(0.5) for lottery in odds.lotteries.values() for p in lottery.values())
    own = Counter(
        sum(name == f"s{school}" for name, (school,) in draw(market, odds, seed).timetables.items())
        for seed in seeds(60)
    )
    assert own.keys() == {0, n}
    assert min(own.values()) > 15
    assert list(rounding_of(market, market.counts, odds).bounds()) == [(0, n / 2, 1.0, 1.0)]


def school_choice(goal, quotas_of):
    """Two schools of twice the goal, and two walk zones. Every student has a fair chance of both."""
    rng, students, lotteries = random.Random(goal), [], {}
    wants = Preferences(ratings={"east": 1, "west": 1})
    for n in range(2 * goal):
        p, zone = rng.randint(20, 80) / 100, ("east", "west")[n % 2]
        for twin, chance in enumerate((p, 1 - p)):
            told = {"zone": zone, "lunch": rng.choice(["free", "paid"]), "near": str(rng.randint(1, 10) / 10)}
            students.append(Student(id=f"{rng.random()}-{twin}", attributes=told, preferences=wants))
            lotteries[students[-1].id] = {("east",): chance, ("west",): 1 - chance}
    sections = [Section(id=school, capacity=2 * goal) for school in ("east", "west")]
    quotas = [each for section in sections for each in quotas_of(section.id)]
    market = Market(sections=sections, students=students, quotas=quotas)
    return market, rounding_of(market, market.counts, Odds("opt", lotteries))


def soft(school, attribute, value, **fields):
    return Quota(sections=[school], attribute=attribute, value=value, kind="soft", **fields)


def totals(market, rounding, each, draws):
    counted = [each.weight_of(student.attributes) for student in market.students]
    school = market.valuations.numbers(each.sections)
    for held in map(rounding.held, seeds(draws)):
        assert Counter(held) == {(0,): len(held) / 2, (1,): len(held) / 2}
        yield sum(weight for weight, sections in zip(counted, held, strict=True) if sections == school)


@pytest.mark.parametrize(("goal", "proven", "measured"), [(250, 0.434, 0.064), (500, 0.188, 0.024)])
def test_section_3_6_a_goal_is_rarely_overshot_by_a_tenth(goal, proven, measured):
    """The weighted quota keeps Theorem 2's blocks out, so this is the plain Operation X of Theorem 1."""
    market, rounding = school_choice(
        goal,
        lambda school: [
            soft(school, "zone", school, max=goal),
            soft(school, None, None, min=1, weight="near"),
        ],
    )
    at = next(n for n, each in enumerate(market.quotas) if each.attribute)
    assert list(rounding.bounds())[at].chance_above == pytest.approx(proven, abs=1e-3)
    drawn = list(totals(market, rounding, market.quotas[at], 60))
    assert len(set(drawn)) > 10
    assert sum(drawn) / len(drawn) == pytest.approx(goal, rel=0.015)
    assert sum(count >= 1.1 * goal for count in drawn) / len(drawn) <= measured


def test_theorem_2_the_error_is_less_than_the_number_of_types():
    market, rounding = school_choice(
        40, lambda school: [soft(school, "zone", school, min=1), soft(school, "lunch", "free", min=1)]
    )
    for each, bound in zip(market.quotas, rounding.bounds(), strict=True):
        assert bound.chance_above == bound.chance_below == 0
        assert bound.highest - bound.lowest <= 2  # Two of the four types count.
        assert all(bound.lowest <= count <= bound.highest for count in totals(market, rounding, each, 40))


def test_section_4_1_a_weight_brings_in_the_nearer_students():
    near = {"ann": "1", "bob": "0.5", "cy": "0.1", "di": "0"}
    market = Market(
        sections=[Section(id="a", capacity=2)],
        students=[
            Student(id=name, attributes={"near": weight}, preferences=Preferences(ratings={"a": 1}))
            for name, weight in near.items()
        ],
        quotas=[Quota(sections=["a"], min=1.5, kind="soft", weight="near")],
    )
    assert draw(market, opt(market), "seed").timetables == {"ann": ("a",), "bob": ("a",), "cy": (), "di": ()}


def test_nguyen_and_vohra_5_1_crossing_quotas_are_missed_by_at_most_2k_plus_1():
    rng, k = random.Random(2), 2
    schools = dict.fromkeys("abc", 20)
    tags = [";".join(rng.sample("wxyz", k)) for _ in range(60)]
    students = {f"s{n}": (tag, dict.fromkeys(schools, 1)) for n, tag in enumerate(tags)}
    thirds = {tag: sum(tag in own for own in tags) / 3 for tag in "wxyz"}
    quotas = [quota(s, t, min=math.floor(n), max=math.ceil(n)) for s in schools for t, n in thirds.items()]
    market = market_with(schools, quotas, **students)
    odds = Odds("opt", {key: {(school,): 1 / 3 for school in schools} for key in students})
    rounding = rounding_of(market, market.counts, odds)
    for each, bound in zip(market.quotas, rounding.bounds(), strict=True):
        assert (bound.lowest, bound.highest) == (max(each.min - 2 * k - 1, 0), each.max + 2 * k + 1)
    for result in (draw(market, odds, seed) for seed in seeds(10)):
        for each in quotas:
            drawn, seated = (
                sum(
                    each.value in students[name][0] and seats == each.sections
                    for name, seats in given.items()
                )
                for given in (result.drawn, result.timetables)
            )
            assert each.min - 2 * k - 1 <= drawn <= each.max + 2 * k + 1
            assert each.min <= seated <= each.max
