"""Why each student lacks what they wanted. A reason states only what the record bears out."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fairseat.audit.amendments import cancelled_by, removed_by
from fairseat.audit.outcome import Cause, Outcome
from fairseat.audit.record import Record
from fairseat.audit.tiers import last_tiers
from fairseat.lottery.draw import Allocation
from fairseat.lottery.floor import worths
from fairseat.lottery.follow_up import Split
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Student
from fairseat.market.narrowing import ruled_out
from fairseat.market.quota_reach import QuotaReach
from fairseat.market.wishes import wishes
from fairseat.mechanisms.odds import Odds

_TIE = 1e-12


def causes_of(market: Market, odds: Odds, allocation: Allocation, record: Record) -> dict[str, list[Cause]]:
    """By pseudonym: first why they have no seats, if they have none, then each section that they missed."""
    values, removed = market.valuations, removed_by(record.amendments)
    pool, listings = market.catalogue.pool, market.catalogue.listings_of
    got = [allocation.timetables[student.id] for student in market.students]
    seats = np.array([n for bundle in got for n in values.numbers(map(pool, bundle))], np.int64)
    has_options = values.wants_any[values.type_of]
    is_short = has_options & (worths(values, values.type_of, list(map(len, got)), seats) < 1 - _TIE)
    favourites = values.bundles(values.favourites)
    shut = {section.id: "no-seats" for section in market.sections if not section.capacity}
    shut |= dict.fromkeys(cancelled_by(record.amendments), "cancelled")
    all_held = {s.id for s in Split(market.seating, record.held).sections if record.held and not s.capacity}
    quotas = QuotaReach(market.catalogue, market.quotas)

    found, last_tier = {}, last_tiers(market, allocation.timetables)
    rows = zip(market.students, got, values.type_of.tolist(), is_short.tolist(), strict=True)
    for student, timetable, kind, falls_short in rows:
        causes, lottery, drawn = [], odds.lotteries[student.id], allocation.drawn[student.id]
        if not timetable:
            code = "unseated" if drawn else "lost-draw"
            if student.preferences is None:
                code = "removed" if student.id in removed else "no-preferences"
            elif not falls_short:
                code = "no-options"
            causes.append(Cause("", code, lottery.get((), 0.0) if any(lottery) else 1.0))
        for section in market.narrowing.timetable(student.id, favourites[kind]) if falls_short else ():
            is_in = set(listings(section)).intersection
            if not is_in(timetable):
                chance = math.fsum([p for bundle, p in lottery.items() if is_in(bundle)])
                code = "unseated" if is_in(drawn) else "lost-draw" if chance else "no-chance"
                code = "held" if code == "no-chance" and pool(section) in all_held else code
                code = "quota" if code == "no-chance" and quotas.limits(student.attributes, section) else code
                if code == "no-chance" and last_tier.get(pool(section), math.inf) < values.tier[kind]:
                    code = "priority"
                causes.append(Cause(section, code, chance))
        causes += _out_of_reach(market, student, timetable, shut)
        if causes:
            found[student.id] = causes
    return found


def _out_of_reach(
    market: Market, student: Student, timetable: Bundle, shut: Mapping[str, str]
) -> Iterator[Cause]:
    """Sections that could never be had, where the student had room for them or got something worse."""
    wants, out = student.preferences, ruled_out(market.catalogue, student)
    if wants is None or not (out or (shut and not shut.keys().isdisjoint(wants.sections))):
        return
    liking = dict(wishes(wants))
    if wants.lists_bundles:
        to_beat = liking.get(timetable, -math.inf)
    else:
        is_full = market.catalogue.courses_in(timetable) >= student.course_limit
        to_beat = (
            min([liking.get((s,), -math.inf) for s in timetable], default=math.inf) if is_full else -math.inf
        )
    for name in sorted({name for bundle, liked in liking.items() if liked > to_beat for name in bundle}):
        if not set(market.catalogue.listings_of(name)).isdisjoint(timetable):
            continue
        if name in shut:
            yield Cause(name, shut[name], 0.0)
        elif name in out:
            yield Cause(name, "not-eligible" if name in student.barred else "kept-free", 0.0)


def with_absences(outcome: Outcome, why: Mapping[str, str]) -> Outcome:
    """`why` has, by student, what a live round knows of those with no preferences, and a record does not."""
    causes, withdrawn = dict(outcome.causes), 0
    for pseudonym, listed in outcome.causes.items():
        if listed[0].code == "no-preferences":
            code = why.get(outcome.names[pseudonym], "no-submission")
            causes[pseudonym] = [listed[0]._replace(code=code)]
            withdrawn += code == "withdrew"
    report = outcome.report.model_copy(update={"students_withdrawn": withdrawn})
    return outcome.model_copy(update={"causes": causes, "report": report})
