import random
from itertools import combinations_with_replacement

import pytest

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.model import Meeting, Section, Student
from fairseat.market.rules import why_not_a_timetable
from fairseat.market.tables import clashes_of
from tests.markets import timetables


def crowded_week(seed, size):
    """Meetings that nest, overlap, touch and repeat, also within one section."""
    rng = random.Random(seed)

    def meeting():
        start, end = (f"{hour:02}:00" for hour in sorted(rng.sample(range(18, 25), 2)))
        return Meeting(day=rng.choice(["Mon", "Tue", "Sun"]), start=start, end=end)

    return [
        Section(
            id=f"c{n:03}",
            capacity=1,
            course=rng.choice([None, None, "x", "c001"]),
            credits=rng.choice([1, 3]),
            meetings=[meeting() for _ in range(rng.choice([0, 1, 1, 2]))],
        )
        for n in range(size)
    ]


@pytest.mark.parametrize("seed", range(15))
def test_an_indexed_catalogue_tells_timetables_as_brute_force_does_and_gives_the_same_causes(seed):
    sections, student = crowded_week(seed, 8), Student(id="s", max_courses=3, max_credits=7)
    plain = {section.id: section for section in sections}
    indexed, possible = IndexedCatalogue(plain), set(timetables(sections, student))
    for size in range(5):
        for bundle in combinations_with_replacement(plain, size):
            cause = why_not_a_timetable(indexed, student, bundle)
            assert (cause is None) == (bundle in possible)
            assert cause == why_not_a_timetable(plain, student, bundle)


def test_the_table_of_overlaps_holds_for_a_catalogue_of_many_patterns():
    sections = crowded_week(0, 400)
    clashes = clashes_of(sections)
    weeks = [
        {(m.day, h) for m in s.meetings for h in range(int(m.start[:2]), int(m.end[:2]))} for s in sections
    ]
    found = clashes.overlap[clashes.pattern][:, clashes.pattern].tolist()
    assert found == [[not one.isdisjoint(other) for other in weeks] for one in weeks]
