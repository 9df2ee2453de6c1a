"""What a student's preferences would mean, before they are sent. Nothing is stored."""

import asyncio
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, islice
from typing import Literal

from fairseat.events.history import Round
from fairseat.events.standing import held_after, student_after
from fairseat.events.submissions import Drops, Submission
from fairseat.gateway.views.catalogue import Offer, OnOffer, offer
from fairseat.gateway.views.timetables import Timetables, Valued
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Bundle, CourseCount, Model, Preferences, Student
from fairseat.market.narrowing import ruled_out
from fairseat.market.wishes import too_few_choices, wishes

TIMETABLES = 4
SPARE = 3
"""A safe list still fills a timetable without its best sections: all of its best timetable, and this many."""

_CLASHES = 3
_NAMED = 3

# Drafts queue here, so that in a rush they never take the threads that submissions need.
_ADVISER = ThreadPoolExecutor(1, "drafts")


class Draft(Model):
    """What a submission would hold."""

    preferences: Preferences
    max_courses: CourseCount | None = None
    drops: Drops = ()

    def submission(self, event_id: str, round_id: str, student: str) -> Submission:
        return Submission(id=event_id, round=round_id, student=student, **dict(self))


class Timetable(Model):
    sections: tuple[Offer, ...]
    share: float | None = None
    """Its value over that of the best. Null where the student gave only an order."""


class Caution(Model):
    code: Literal["rejected", "unavailable", "clash", "short"]
    """`rejected` means that the round would not accept the draft. The others are advice."""
    message: str


class Advice(Model):
    timetables: tuple[Timetable, ...] = ()
    """The best few, in order, if every section had room."""
    warnings: tuple[Caution, ...] = ()
    clashes: Mapping[str, tuple[str, ...]] = {}
    """For each wanted section, some of the others that meet at the same time."""


async def advise(round_: Round, student: str, draft: Draft) -> Advice:
    try:
        sent = draft.submission("draft", round_.id, student)
        wanting = student_after(round_, sent)
        held = held_after(round_, wanting, sent)
    except InputError as error:
        causes = (
            problem.removeprefix(f"preferences.{draft.preferences.language}: ") for problem in error.problems
        )
        return Advice(warnings=tuple(_rejected(cause) for cause in causes))
    given = OnOffer.of(round_), wanting, draft.preferences, held, round_.opened.min_choices
    return await asyncio.get_running_loop().run_in_executor(_ADVISER, _advice, *given)


def _rejected(cause: str) -> Caution:
    return Caution(code="rejected", message=f"This would not be accepted: {cause}")


def _advice(
    on_offer: OnOffer,
    student: Student,
    wants: Preferences,
    held: Bundle,
    min_choices: int,
) -> Advice:
    catalogue, search = on_offer.catalogue, Timetables(on_offer, student, held)
    best = list(islice(search.in_order(), TIMETABLES))
    liked = list(dict.fromkeys(n for bundle, _ in sorted(wishes(wants), key=lambda w: -w[1]) for n in bundle))
    out = ruled_out(catalogue, student)
    shut = {name: why for name in liked if (why := on_offer.why_not(student, name))}
    shut |= {name: "Meets at a time that you keep free" for name in liked if name in out and name not in shut}
    usable = [] if wants.lists_bundles else [name for name in liked if name not in shut]
    clashes = _clashes(catalogue, list(dict.fromkeys([*student.pinned, *usable])))

    warnings = [_rejected(cause)] if (cause := too_few_choices(catalogue, student, min_choices)) else []
    for name, why in shut.items():
        warnings.append(Caution(code="unavailable", message=f"You cannot get {quoted(name)}: {why.lower()}."))
    warnings += islice(_top_clashes(catalogue, student, usable), _CLASHES)
    if short := _too_short(on_offer, student, wants, search, best):
        warnings.append(Caution(code="short", message=short))
    has_values = wants.language in ("ratings", "bids")
    timetables = (
        Timetable(
            sections=tuple(offer(catalogue[n]) for n in t.sections), share=t.share if has_values else None
        )
        for t in best
    )
    return Advice(timetables=tuple(timetables), warnings=tuple(warnings), clashes=clashes)


def _meet_at_once(catalogue: IndexedCatalogue, a: str, b: str) -> bool:
    """Sections of one course are alternatives, which is no surprise to anyone."""
    return catalogue.course_of[a] != catalogue.course_of[b] and catalogue.has_clash((a, b))


def _clashes(catalogue: IndexedCatalogue, names: list[str]) -> dict[str, tuple[str, ...]]:
    found = {a: tuple(islice((b for b in names if _meet_at_once(catalogue, a, b)), _NAMED)) for a in names}
    return {name: others for name, others in found.items() if others}


def _top_clashes(catalogue: IndexedCatalogue, student: Student, usable: list[str]) -> Iterator[Caution]:
    """Among the courses that the student would take if none clashed."""
    firsts: dict[str, str] = {}
    for name in [*student.pinned, *usable]:
        firsts.setdefault(catalogue.course_of[name], name)
    for a, b in combinations(list(firsts.values())[: student.course_limit], 2):
        if cause := catalogue.clash(catalogue[a], catalogue[b]):
            yield Caution(code="clash", message=f"{cause}, so you cannot get both.")


def _too_short(
    on_offer: OnOffer, student: Student, wants: Preferences, search: Timetables, best: list[Valued]
) -> str | None:
    catalogue, limit = on_offer.catalogue, student.course_limit
    if not best:
        has_room = limit > catalogue.courses_in(student.pinned)
        return "Nothing on your list makes a timetable that you could get." if has_room else None
    first = best[0]
    most = catalogue.courses_in(first.sections)
    others = (
        name
        for name, section in catalogue.items()
        if name not in wants.entries and not section.linked_to and not on_offer.why_not(student, name)
    )
    if wants.lists_bundles:
        is_short = len(best) <= SPARE
        return "You list few timetables. If each has a full section, you get nothing." if is_short else None
    if next(others, None) is None:
        return None
    least = min((catalogue[name].credits or 0.0 for name in wants.entries), default=0.0)
    is_at_credits = student.max_credits is not None and (
        catalogue.credits_of(first.sections) + least > student.max_credits
    )
    if most < limit and not is_at_credits:
        return f"Your best timetable has {most} of the {limit} courses that you may take. List more sections."
    lost, left = list(first.contested), search.best_without(first.contested)
    while len(lost) < SPARE and left.contested:
        lost += left.contested
        left = search.best_without(lost)
    if (kept := catalogue.courses_in(left.sections)) >= most:
        return None
    full = "your only choice is" if len(lost) == 1 else f"your best {len(lost)} sections are"
    rest = f"{kept} of {most} courses" if kept else "nothing"
    return f"Your list is short: if {full} full, it leaves you {rest}. Add some that you would settle for."
