"""Measures a result, for its report."""

import numpy as np

from fairseat.audit import promises
from fairseat.audit.listed import how_it_was_picked
from fairseat.audit.outcome import Expectation, Solution
from fairseat.audit.plain_lottery import ROUNDING, by_tenth, plain_lottery
from fairseat.audit.quotas import how_quotas_did
from fairseat.audit.record import Record
from fairseat.audit.report import (
    Envy,
    FloorKept,
    Optimality,
    OverAllocation,
    Report,
    RulesApplied,
    SectionUse,
    Welfare,
    WhyNothing,
)
from fairseat.audit.seeds import what_it_proves
from fairseat.audit.solving import certificate_of
from fairseat.audit.tiers import how_tiers_did
from fairseat.lottery.draw import Allocation
from fairseat.lottery.waitlists import Waitlists
from fairseat.market.kernel import Floats
from fairseat.market.market import Market
from fairseat.mechanisms.envy import Standing, measure
from fairseat.mechanisms.odds import Odds


def expectation_of(market: Market, standing: Standing) -> Expectation:
    shares = standing.share[market.valuations.wants_any[market.valuations.type_of]]
    return Expectation(
        share=shares.mean() if len(shares) else 0,
        worst_share=shares.min() if len(shares) else 0,
        envy=standing.envy.max(initial=0),
    )


def report_on(
    market: Market,
    odds: Odds,
    allocation: Allocation,
    solution: Solution,
    record: Record,
    draw_seconds: float,
) -> Report:
    before = solution.expectation or expectation_of(
        market, measure(market, odds.lotteries, apart=odds.within_groups)
    )
    after = measure(market, {student: {bundle: 1.0} for student, bundle in allocation.timetables.items()})
    wanting = market.valuations.wants_any[market.valuations.type_of]
    is_silent = np.array([student.preferences is None for student in market.students], np.bool_)
    is_pinned = np.array([bool(student.pins) for student in market.students], np.bool_)
    seatless = [market.students[n].id for n in np.flatnonzero(wanting & ~is_pinned & (after.share == 0))]
    sections = _section_use(market, odds, allocation, record.waitlists)
    over = [row.seated - row.capacity for row in sections if row.seated > row.capacity]
    optimality = None
    if solution.proof is not None:
        proven = certificate_of(market, solution.proof)
        optimality = Optimality(
            weighted_share=proven.share, bound=proven.bound, gap=proven.gap, optimal=proven.optimal
        )
    floor = None
    if record.terms.floor:
        floor = FloorKept(
            promised=record.terms.floor,
            retried=record.odds.retried_floor,
            in_odds=odds.floor,
            students_below=len(record.below_floor),
        )
    return Report(
        round=record.terms.round,
        mechanism=odds.mechanism,
        capacity=record.terms.capacity,
        seed_source=record.entropy.source,
        seed=record.seed,
        seed_proves=what_it_proves(record.terms.seed, record.entropy),
        students=len(market.students),
        students_removed=sum(len(amendment.removed) for amendment in record.amendments),
        students_without_preferences=int((is_silent & ~is_pinned).sum()),
        students_without_options=int((~wanting & ~is_silent & ~is_pinned).sum()),
        students_moved=len(record.moved),
        students_cut_short=len(solution.cut_short),
        seats=sum(row.capacity for row in sections),
        seats_given=sum(row.seated for row in sections),
        empty_seats=sum(max(row.capacity - row.seated, 0) for row in sections),
        welfare=_welfare(before, after.share[wanting], _why_nothing(odds, allocation, seatless)),
        plain_lottery=None if record.held else plain_lottery(market, bytes.fromhex(record.seed)),
        envy=Envy(
            in_odds=before.envy,
            after_draw=after.envy.max(initial=0),
            students_after_draw=int((after.envy > ROUNDING).sum()),
        ),
        over_allocation=OverAllocation(sections=len(over), seats=sum(over), most=max(over, default=0)),
        optimality=optimality,
        sampling=odds.sampling,
        equilibrium=odds.equilibrium,
        competitive=record.private.competitive if record.private else None,
        floor=floor,
        amendments=tuple(amendment.change for amendment in record.amendments),
        rules=_rules_applied(market, only_pinned=int((is_pinned & ~wanting).sum())),
        below_min_size=tuple(row.section for row in sections if row.too_small),
        tiers=how_tiers_did(market, odds, after.share, solution.proof),
        listed=how_it_was_picked(market, record),
        quotas=how_quotas_did(market, odds, allocation, record.terms.quotas),
        timings={"solve": solution.seconds, "draw": draw_seconds},
        sections=sections,
    )


def _rules_applied(market: Market, only_pinned: int) -> RulesApplied:
    wants = [student.preferences for student in market.students if student.preferences]
    return RulesApplied(
        students_barred=sum(bool(student.barred) for student in market.students),
        students_keeping_time_free=sum(bool(given.keep_free) for given in wants),
        students_with_min_credits=sum(bool(s.min_credits and s.preferences) for s in market.students),
        students_with_groups=sum(bool(given.at_most) for given in wants),
        students_with_pairs=sum(bool(given.pairs) for given in wants),
        linked_sections=len(market.catalogue.linked),
        students_pinned=len(market.seating.pinned),
        students_only_pinned=only_pinned,
    )


def _why_nothing(odds: Odds, allocation: Allocation, seatless: list[str]) -> WhyNothing:
    no_chance = sum(not any(odds.lotteries[student]) for student in seatless)
    unseated = sum(bool(allocation.drawn[student]) for student in seatless)
    return WhyNothing(no_chance=no_chance, lost_draw=len(seatless) - no_chance - unseated, unseated=unseated)


def _welfare(expected: Expectation, drawn: Floats, why: WhyNothing) -> Welfare:
    anyone = len(drawn) > 0
    tenths = np.minimum((drawn * 10 + ROUNDING).astype(np.int64), 9)
    return Welfare(
        share=expected.share,
        worst_share=expected.worst_share,
        drawn_share=drawn.mean() if anyone else 0,
        worst_drawn_share=drawn.min() if anyone else 0,
        students_with_best=int((drawn > 1 - ROUNDING).sum()),
        students_with_nothing=why.no_chance + why.lost_draw + why.unseated,
        drawn_histogram=tuple(np.bincount(tenths, minlength=10).tolist()),
        drawn_by_tenth=tuple(by_tenth(drawn).tolist()) if anyone else (),
        why_nothing=why,
    )


def demand_of(market: Market) -> list[int]:
    """For each of the seating's classes, the students whose best timetable holds it."""
    favourites = market.valuations.favourites[market.valuations.type_of]
    wanted = np.bincount(favourites[favourites >= 0], minlength=len(market.sections)).tolist()
    number, seating = market.valuations.section_number, market.seating
    return [wanted[number[section.id]] + seating.pins[section.id] for section in seating.classes]


def _section_use(
    market: Market, odds: Odds, allocation: Allocation, waiting: Waitlists
) -> tuple[SectionUse, ...]:
    seating = market.seating
    expected = seating.by_class(promises.expected_loads(odds))
    seated = seating.seated(allocation.timetables.values())
    return tuple(
        SectionUse(
            section=section.id,
            title=section.title,
            capacity=section.capacity,
            demand=students,
            expected=expected.get(section.id, 0),
            seated=seated[section.id],
            waiting=len(waiting.get(section.id, ())),
            min_size=section.min_size,
            pinned=seating.pins[section.id],
            cross_listed=seating.catalogue.listings_of(section.id)[1:],
        )
        for section, students in zip(seating.classes, demand_of(market), strict=True)
    )
