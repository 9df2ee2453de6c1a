import math
from collections import Counter

import numpy as np
import pytest

from fairseat.files.market import read_market
from fairseat.lottery import basis, stages, stream
from fairseat.lottery.draw import Drum
from fairseat.lottery.walk import Walk, walk
from fairseat.market.errors import RoundError
from fairseat.market.model import Capacity, Section
from fairseat.mechanisms.nps import nps
from tests.lottery import reference
from tests.lottery.cases import (
    KINDS,
    draws,
    loads,
    odds_of,
    overflow,
    reference_walk,
    scores,
    sections_of,
    seed_of,
    tight_odds,
    triangle,
)


@pytest.fixture(scope="module")
def scarce(shared):
    market = read_market(shared / "data" / "umass-scarce")
    return market, nps(market)


def branches(sections, odds, seed):
    """Every way that the walk can go, with its probability."""
    pending = [[]]
    while pending:
        path, chances = pending.pop(), []

        def goes_up(chance, path=path, chances=chances):
            if len(chances) == len(path):
                pending.append([*path, False])
                path.append(True)
            chances.append(chance if path[len(chances)] else 1 - chance)
            return path[len(chances) - 1]

        drawn = reference_walk(sections, odds, seed, goes_up).drawn
        yield drawn, math.prod(chances), path


def test_the_stream_can_be_read_from_any_position():
    expected = reference.stream(b"seed", "thin")
    expected = [next(expected) for _ in range(23)]
    for start in range(10):
        assert stream.numbers(b"seed", "thin", 23 - start, start).tolist() == expected[start:]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("k", [1, 2, 3])
def test_no_section_goes_more_than_k_minus_one_over(kind, k):
    for case in range(25):
        sections, odds = tight_odds(case, k=k, **KINDS[kind])
        for drawn in draws(sections, odds, 4):
            assert overflow(sections, drawn) <= k - 1
            assert all(drawn[student] in lottery for student, lottery in odds.lotteries.items())


def test_three_students_in_a_triangle_need_the_extra_seat_and_get_their_odds():
    sections, odds = triangle()
    allocations = draws(sections, odds, 1000)
    assert {overflow(sections, drawn) for drawn in allocations} == {0, 1}
    assert max(map(abs, scores(odds, allocations))) < 3.5


@pytest.mark.parametrize("case", range(12))
def test_the_expectation_over_every_branch_is_the_odds(case, monkeypatch):
    small = {"students": 3, "sections": 3, "k": 2, "shares": 3, "parts": 4}
    sections, odds = tight_odds(case, **small) if case else triangle()
    laid_out, expected = Walk(sections, odds), Counter()
    for drawn, chance, path in branches(sections, odds, b""):
        for share in drawn.items():
            expected[share] += chance
        # The kernels take the same branch when the stream forces the same turns.
        turns = [0.0 if up else 1 - 2**-53 for up in path]
        monkeypatch.setattr("fairseat.lottery.walk._run", running(turns))
        assert laid_out.bundles(laid_out.shares(b"")) == drawn
    given = {(s, bundle): p for s, lottery in odds.lotteries.items() for bundle, p in lottery.items()}
    assert expected == pytest.approx(given, abs=1e-12)


def running(turns):
    """Runs both stages on these numbers in place of their streams."""

    def run(stage, state, seed, label):
        assert stage(np.array([*turns, 0.5])) == stages.DONE
        del turns[: state.counts[basis.USED]]

    return run


@pytest.mark.parametrize("kind", ["generic", "noisy", "crowd"])
def test_frequencies_match_generated_odds(kind):
    sections, odds = tight_odds(1, **KINDS[kind])
    found = scores(odds, draws(sections, odds, 1500))
    assert max(map(abs, found)) < 4.5
    assert 0.7 < np.std(found) < 1.3


def test_real_odds_are_kept_and_sections_are_hardly_ever_two_over(scarce):
    market, odds = scarce
    drum = Drum(market, odds, Capacity.FLEXIBLE)
    allocations = [drum.draw(seed_of(n)).timetables for n in range(1000)]
    found = scores(odds, allocations)
    assert len(found) > 3000
    assert max(map(abs, found)) < 5
    assert 0.95 < np.std(found) < 1.05
    assert sum(overflow(market.sections, drawn) <= 1 for drawn in allocations) >= 990


@pytest.mark.parametrize("kind", KINDS)
def test_the_kernels_match_the_specification_bit_for_bit(kind, monkeypatch):
    finish, ends = Walk._finish, []

    def watched(self, shares, *rest):
        finish(self, shares, *rest)
        ends.append(shares.chance.tolist())

    monkeypatch.setattr(Walk, "_finish", watched)
    noise = []
    for case in range(24):
        sections, odds = tight_odds(case, k=1 + case % 3, **KINDS[kind])
        expected = reference_walk(sections, odds, seed_of(case))
        assert walk(sections, odds, seed_of(case)) == expected.drawn
        # The winning chances are 1 but for rounding, whose last bits depend on every operation.
        assert ends[-1] == [p for lottery in expected.chance.values() for p in lottery.values()]
        noise += expected.noise
    assert max(noise, default=0) < 1e-5
    assert noise or kind != "noisy"


def test_the_kernels_match_the_specification_on_real_odds(scarce):
    market, odds = scarce
    assert walk(market.sections, odds, b"real") == reference_walk(market.sections, odds, b"real").drawn


def test_rounding_noise_never_decides_a_real_share(scarce, monkeypatch):
    """A pivot on noise leaves a singular basis, and the fallback then drops shares as large as a half."""
    finish, errors = Walk._finish, []

    def watched(self, shares, *rest):
        finish(self, shares, *rest)
        errors.append(abs(shares.chance[shares.chance > 0] - 1).max())

    monkeypatch.setattr(Walk, "_finish", watched)
    draws(scarce[0].sections, scarce[1], 100)
    assert max(errors) < 1e-5


def test_a_spoilt_inverse_is_noticed_before_it_moves_anything():
    state = basis.new_basis(np.array([0.25, 0.5]), 2)
    state.value[2:], state.group[2:], state.mark[3], state.column[0] = 0.5, 2, state.mark[0], 1.0
    state.counts[basis.MOVES], state.levers[0, 1] = 1, 1e-6
    assert basis.step(state, 3, np.zeros(1)) == -1
    assert state.value.tolist() == [0.25, 0.5, 0.5, 0.5]
    basis.start(state)
    state.counts[basis.MOVES] = 1
    assert basis.step(state, 3, np.zeros(1)) == 0
    assert state.value.tolist() == [0.0, 0.5, 0.25, 0.75]


@pytest.mark.parametrize("roomy", "abc")
def test_the_extra_seat_goes_where_the_room_has_one(roomy):
    sections = [Section(id=name, capacity=1, room_limit=2 if name == roomy else 1) for name in "abc"]
    over = {s for drawn in draws(sections, triangle()[1], 40) for s, n in loads(drawn).items() if n > 1}
    assert over == {roomy}


def test_a_section_with_no_seats_is_never_drawn_even_from_noise():
    odds = odds_of({"x": {("a", "b"): 5e-7, ("b",): 1 - 5e-7}})
    assert not Walk(sections_of(a=0, b=1), odds)._chance[0]
    assert walk(sections_of(a=0, b=1), odds, b"") == {"x": ("b",)}


def test_reserved_seats_are_not_drawn():
    odds = odds_of({name: {(): 0.5, ("a",): 0.5} for name in "wxyz"}, reserved=3)
    assert {loads(drawn)["a"] for drawn in draws(sections_of(a=5), odds, 30)} == {2}


def test_the_order_of_the_input_does_not_matter():
    sections, odds = tight_odds(3)
    turned = {s: dict(reversed(lottery.items())) for s, lottery in reversed(odds.lotteries.items())}
    drawn = walk(sections[::-1], odds_of(turned), b"seed")
    assert list(drawn.items()) == sorted(walk(sections, odds, b"seed").items())


def test_there_may_be_nothing_to_draw():
    assert walk(sections_of(a=1), odds_of({}), b"") == {}
    assert walk([], odds_of({"x": {(): 1.0}}), b"") == {"x": ()}


@pytest.mark.parametrize(
    ("lottery", "cause"),
    [
        ({("a",): 0.6, (): 0.4}, 'fill 1.1000000 seats of "a", which has 1'),
        ({("b",): 0.5}, "sum to 0.5000000"),
        ({}, "sum to 0.0000000"),
        ({("b",): 1.5, (): -0.5}, "no probability between"),
        ({("b",): math.nan}, "no probability between"),
        ({("b",): math.inf}, "no probability between"),
        ({("z",): 1.0}, '"z" holds an unknown section'),
        ({("b", "b"): 0.5, (): 0.5}, "not a sorted list"),
        ({("b", "a"): 0.5, (): 0.5}, "not a sorted list"),
    ],
)
def test_odds_that_are_not_feasible_are_refused(lottery, cause):
    with pytest.raises(RoundError, match=cause):
        walk(sections_of(a=1, b=1), odds_of({"x": {("a",): 0.5, (): 0.5}, "y": lottery}), b"")


def test_a_result_that_breaks_the_bound_is_never_returned(monkeypatch):
    def everyone_wins(self, shares, *rest):
        shares.chance[:] = [0, 1, 0, 1]

    monkeypatch.setattr(Walk, "_finish", everyone_wins)
    with pytest.raises(RoundError, match="its own check"):
        walk(sections_of(a=1), odds_of({name: {(): 0.5, ("a",): 0.5} for name in "xy"}), b"")


@pytest.mark.parametrize("spoilt", ["thin", "finish"])
def test_either_stage_recovers_from_a_spoilt_inverse(spoilt, monkeypatch):
    real, statuses, errors = getattr(stages, spoilt), [], []

    def spoiling(state, *rest):
        if state.counts[basis.MOVES]:
            state.levers[:] *= 1.01
        statuses.append(real(state, *rest))
        return statuses[-1]

    finish = Walk._finish

    def watched(self, shares, *rest):
        finish(self, shares, *rest)
        errors.append(abs(shares.chance[shares.chance > 0] - 1).max())

    monkeypatch.setattr(stages, spoilt, spoiling)
    monkeypatch.setattr(Walk, "_finish", watched)
    monkeypatch.setattr("fairseat.lottery.walk._NUMBERS_AT_ONCE", 3)
    sections, odds = tight_odds(2, k=1, **KINDS["wide"])
    assert all(overflow(sections, drawn) == 0 for drawn in draws(sections, odds, 20))
    assert statuses.count(stages.NEEDS_START) > 20
    assert max(errors) < 1e-5
