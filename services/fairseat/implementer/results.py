"""Draws a round's seats, and words each student's result."""

from collections.abc import Collection

from fairseat.audit.outcome import Solution
from fairseat.audit.record import Record
from fairseat.audit.seeds import Entropy
from fairseat.audit.stages import draw_seats, market_of
from fairseat.events.base import Event, event_id
from fairseat.events.history import Input
from fairseat.events.lifecycle import SeatsDrawn
from fairseat.events.results import BelowFloor, Reason, RoundCompleted, StudentResult
from fairseat.lottery.waitlists import places_in
from fairseat.market.market import Market
from fairseat.market.model import Student, parse_bundle


def drawn_events(
    given: Input, solution: Solution, entropy: Entropy, rejected: Collection[str]
) -> list[Event]:
    """The record, each student's result in order of id, and the event that says that all are there."""
    sealed, name = given.sealed(), given.opened.round
    market = market_of(sealed)
    record, outcome = draw_seats(market, sealed, solution, entropy)
    allocation, public = record.allocation, record.public_digest()
    has_options = market.valuations.wants_any[market.valuations.type_of].tolist()
    below = _below_floor(market, record)
    places = places_in(record.waitlists)
    results = []
    for entry, could_have in zip(market.students, has_options, strict=True):
        student, sections = sealed.names[entry.id], parse_bundle(allocation[entry.id])
        reason = None
        if entry.preferences is None:
            reason = _why_silent(student in given.entries, student in rejected)
        elif not sections:
            reason = _why_nothing(record, entry, could_have)
        results.append(
            StudentResult(
                id=event_id("result", name, student),
                round=name,
                student=student,
                pseudonym=entry.id,
                sections=sections,
                reason=reason,
                below_floor=below.get(entry.id),
                waitlist_places=places.get(entry.id, {}),
            )
        )
    return [
        SeatsDrawn(id=event_id("drawn", name), round=name, outcome=outcome, public_digest=public),
        *sorted(results, key=lambda result: result.student),
        RoundCompleted(
            id=event_id("completed", name),
            round=name,
            students=len(results),
            seed=record.seed,
            public_digest=public,
        ),
    ]


def _below_floor(market: Market, record: Record) -> dict[str, BelowFloor]:
    values, floor, below, found = market.valuations, record.odds.floor, set(record.below_floor), {}
    for entry, kind in zip(market.students, values.type_of.tolist(), strict=True):
        if entry.id in below:
            share = values.value(kind, values.numbers(parse_bundle(record.moved[entry.id])))
            message = (
                f"Your odds gave you at least {floor:.1%} of the value of your best timetable, but you got "
                f"{share:.1%}. The draw overfilled a section of yours, and no way was found to make room "
                "without putting someone else below that floor."
            )
            found[entry.id] = BelowFloor(floor=floor, share=share, message=message)
    return found


def _why_silent(withdrew: bool, was_rejected: bool) -> Reason:
    if withdrew:
        return Reason(code="withdrew", message="You withdrew from this round.")
    if was_rejected:
        return Reason(code="rejected", message="Everything that you submitted was rejected.")
    return Reason(code="no-submission", message="You submitted no preferences before the close.")


def _why_nothing(record: Record, entry: Student, could_have: bool) -> Reason:
    if not could_have:
        return Reason(code="no-options", message="Nothing that you asked for has seats and fits your limits.")
    if record.drawn[entry.id]:
        message = "The draw overfilled a section of yours, and no other timetable that you wanted had room."
        return Reason(code="unseated", message=message)
    chance = record.odds.lotteries[entry.id].get("", 0.0)
    message = (
        f"What you asked for was oversubscribed. You had a {chance:.1%} chance of no seats, and drew it."
    )
    return Reason(code="lost-draw", message=message)
