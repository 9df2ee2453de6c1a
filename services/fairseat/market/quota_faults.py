"""Why a quota cannot stand, whatever students will ask for."""

import math
from collections.abc import Iterator, Sequence

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import Student
from fairseat.market.quota_counts import SLACK
from fairseat.market.quotas import Cohort, Quota, as_weight


def quota_faults(
    catalogue: IndexedCatalogue, students: Sequence[Student], quotas: Sequence[Quota]
) -> Iterator[tuple[Quota, str]]:
    """Each quota that is at fault, and the cause. It names no student."""
    if not quotas:
        return
    attributes = {name for student in students for name in student.attributes}
    pinned, totals = [student for student in students if student.pins], dict[Cohort, float]()
    if len({student.priority for student in students}) > 1 and (least := [q for q in quotas if q.min]):
        # An earlier tier would take the seats that a later one needs to reach it.
        yield least[0], "a min does not go with priority tiers. Give only maxima, or weights for priorities."
    for quota in quotas:
        if cause := _unknown_name(catalogue, attributes, quota):
            yield quota, cause
            continue
        if quota.cohort not in totals:
            if cause := _bad_weight(students, quota):
                yield quota, cause
                continue
            totals[quota.cohort] = math.fsum([quota.weight_of(student.attributes) for student in students])
        if cause := _out_of_reach(catalogue, pinned, quota, totals[quota.cohort]):
            yield quota, cause


def _unknown_name(catalogue: IndexedCatalogue, attributes: set[str], quota: Quota) -> str | None:
    for name in quota.sections:
        if name not in catalogue:
            return unknown("section", name, catalogue)
    for name in filter(None, (quota.attribute, quota.weight)):
        if name not in attributes:
            return f"among the students, {unknown('attribute', name, sorted(attributes))}"
    return None


def _bad_weight(students: Sequence[Student], quota: Quota) -> str | None:
    for text in sorted({s.attributes.get(quota.weight, "") for s in students} if quota.weight else ()):
        try:
            as_weight(text)
        except ValueError:
            return f"a student's {quoted(quota.weight or '')} is {quoted(text)}, not a number from 0 to 1."
    return None


def _out_of_reach(
    catalogue: IndexedCatalogue, pinned: Sequence[Student], quota: Quota, total: float
) -> str | None:
    classes = set(map(catalogue.pool, quota.sections))
    seats = sum(max(catalogue[name].capacity for name in catalogue.listings_of(pool)) for pool in classes)
    if quota.low > seats:
        return f"its min of {quota.low:.10g} is more than all the seats that it covers, which are {seats:,}."
    # With no roster, it is not yet known how many students there are.
    if (quota.attribute or quota.weight) and quota.low > total * len(classes) + SLACK:
        return f"its min of {quota.low:.10g} is more than its students can fill: they count {total:.10g}."
    given = math.fsum(
        [
            quota.weight_of(s.attributes)
            for s in pinned
            for name in s.pinned
            if catalogue.pool(name) in classes
        ]
    )
    if given > quota.high + SLACK:
        return f"its max of {quota.high:.10g} is less than its pinned seats, which count {given:.10g}."
    return None
