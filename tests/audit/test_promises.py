from itertools import combinations

from fairseat.audit.promises import Listed, impossible_timetable
from tests.markets import small_market, timetables


def test_one_impossible_bundle_is_found_among_all_possible_ones():
    found = 0
    for seed in range(12):
        market = small_market(seed, languages=["ratings"], students=3)
        possible = {student.id: timetables(market.sections, student) for student in market.students}
        assert impossible_timetable(Listed(market, possible)) is None
        names, last = [section.id for section in market.sections], market.students[-1].id
        for bundle in [("c1", "c1"), *(b for size in (1, 2, 3) for b in combinations(names, size))]:
            if bundle not in possible[last]:
                fault = impossible_timetable(Listed(market, possible | {last: [*possible[last], bundle]}))
                assert fault.startswith(f'"{last}" cannot attend "{"+".join(bundle)}"')
                found += 1
    assert found > 100
