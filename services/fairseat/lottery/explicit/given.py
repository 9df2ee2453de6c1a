"""What odds from outside must be, before anything is made of them."""

import math
from collections.abc import Iterator, Mapping

from fairseat.market.eligibility import may_take
from fairseat.market.errors import InputError, quoted, unknown
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Student, bundle_text
from fairseat.market.rules import exceeded, why_not_a_timetable
from fairseat.mechanisms.odds import Lottery, Odds

TOLERANCE = 1e-6
"""In probability and in seats."""

_SHOWN = 20
_KNOWN = ("sections", "students")


def refuse_other_rules(market: Market, what: str) -> None:
    """A rule of the whole market has no row in these programs."""
    for name, field in Market.model_fields.items():
        if name not in _KNOWN and getattr(market, name) != field.get_default(call_default_factory=True):
            raise InputError(f"{what} cannot honour the market's {name}.")


def why_not_theirs(market: Market, student: Student, bundle: Bundle) -> str | None:
    """Why the student cannot be given this bundle of known sections, if that is so."""
    catalogue = market.catalogue
    if bundle == student.pinned:
        return None
    if lacking := set(student.pinned).difference(bundle):
        return f"it lacks their pinned seat in {quoted(min(lacking))}"
    if (size := catalogue.courses_in(bundle)) > student.course_limit:
        return f"it has {size} sections, and the student may take {student.course_limit}"
    if group := exceeded(catalogue, student, bundle):
        return f"they want at most {group.count} of {quoted(bundle_text(group.sections))}"
    for name in sorted(set(bundle).difference(student.pinned)):
        if cause := why_closed(market, student, name):
            return cause
    return why_not_a_timetable(catalogue, student, bundle)


def why_closed(market: Market, student: Student, name: str) -> str | None:
    catalogue, free = market.catalogue, (student.preferences and student.preferences.keep_free) or ()
    if not may_take(catalogue, student, name):
        return f"they may not take {quoted(name)}"
    if name in catalogue.listings and not catalogue[name].capacity:
        return f"{quoted(name)} is not offered"
    if any(meeting.overlaps(time) for meeting in catalogue[name].meetings for time in free):
        return f"{quoted(name)} meets at a time that they keep free"
    return None


def checked(market: Market, odds: Odds | Mapping[str, Lottery]) -> dict[str, Lottery]:
    """With bundles sorted, no chance of 0, and sums of just 1. Raises InputError."""
    given = odds.lotteries if isinstance(odds, Odds) else odds
    if problems := [p for _, p in zip(range(_SHOWN), _problems(market, given), strict=False)]:
        raise InputError(*problems)
    totals = {student: math.fsum(lottery.values()) for student, lottery in given.items()}
    return {
        student: {tuple(sorted(bundle)): p / totals[student] for bundle, p in lottery.items() if p > 0}
        for student, lottery in given.items()
    }


def _problems(market: Market, given: Mapping[str, Lottery]) -> Iterator[str]:
    for name in sorted(given.keys() - {student.id for student in market.students}):
        yield f"the market has no student {quoted(name)}."
    for student in market.students:
        who = f"student {quoted(student.id)}"
        if (lottery := given.get(student.id)) is None:
            yield f"{who} is left out."
        elif any(not isinstance(bundle, tuple) for bundle in lottery):
            yield f'{who}: a bundle must be a tuple of section ids, such as ("a", "b").'
        elif len({tuple(sorted(bundle)) for bundle in lottery}) < len(lottery):
            yield f"{who}: a bundle is listed twice."
        elif not all(0 <= chance <= 1 + TOLERANCE for chance in lottery.values()):
            yield f"{who}: a probability is not from 0 to 1."
        elif abs((total := math.fsum(lottery.values())) - 1) > TOLERANCE:
            yield f"{who}: the probabilities sum to {total:.7g}, not 1."
        else:
            for bundle, chance in lottery.items():
                if missing := [name for name in bundle if name not in market.catalogue]:
                    yield f"{who}: {unknown('section', missing[0], market.catalogue)}"
                elif chance and (cause := why_not_theirs(market, student, tuple(sorted(bundle)))):
                    yield f"{who} cannot have {quoted(bundle_text(bundle))}: {cause}."
