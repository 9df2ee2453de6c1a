from collections import Counter

import pytest

from fairseat.cli.demo_market import demo_market
from fairseat.files.market import read_market, write_market


@pytest.fixture(scope="module")
def market():
    return demo_market()


@pytest.fixture(scope="module")
def answered(market):
    return [student for student in market.students if student.preferences]


def test_the_demo_is_the_same_every_time_and_survives_its_files(market, tmp_path):
    write_market(market, tmp_path)
    assert read_market(tmp_path) == demo_market()


def test_the_demo_is_a_small_college_where_a_few_never_answer(market, answered):
    assert (len(market.students), len(answered)) == (400, 396)
    assert 55 <= len(market.sections) <= 65
    assert {student.max_courses for student in market.students} == {3, 4, 5}
    assert {rating for s in answered for rating in s.preferences.ratings.values()} == set(range(1, 11))


def test_there_are_seats_enough_in_all_but_a_handful_of_sections_are_badly_short(market, answered):
    seats = sum(section.capacity for section in market.sections)
    assert 1.05 <= seats / sum(student.max_courses for student in answered) <= 1.10
    wanted = Counter()
    for student in answered:
        ratings = student.preferences.ratings
        wanted.update(sorted(ratings, key=ratings.get, reverse=True)[: student.max_courses])
    assert 3 <= sum(wanted[section.id] > 2 * section.capacity for section in market.sections) <= 8
