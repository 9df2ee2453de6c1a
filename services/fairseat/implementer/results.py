"""Draws a round's seats, and words each student's result."""

from collections.abc import Collection

from fairseat.audit.outcome import Cause, Solution
from fairseat.audit.reasons import with_absences
from fairseat.audit.record import Record
from fairseat.audit.seeds import Entropy
from fairseat.audit.stages import draw_seats, market_of
from fairseat.audit.wording import Wording
from fairseat.events.base import Event, event_id
from fairseat.events.history import Input
from fairseat.events.lifecycle import SeatsDrawn
from fairseat.events.results import BelowFloor, Missed, Reason, RoundCompleted, StudentResult
from fairseat.lottery.waitlists import places_in
from fairseat.market.market import Market
from fairseat.market.model import parse_bundle


def drawn_events(
    given: Input, solution: Solution, entropy: Entropy, rejected: Collection[str]
) -> list[Event]:
    """The record, each student's result in order of id, and the event that says that all are there."""
    sealed, name = given.sealed(), given.opened.round
    market = market_of(sealed, solution.odds.retried_quotas)
    record, outcome = draw_seats(market, sealed, solution, entropy)
    allocation, public = record.allocation, record.public_digest()
    outcome = with_absences(
        outcome, dict.fromkeys(rejected, "rejected") | dict.fromkeys(given.entries, "withdrew")
    )
    words = Wording(outcome.report)
    below = _below_floor(market, record)
    places = places_in(record.waitlists)
    results = []
    for entry in market.students:
        student, sections = sealed.names[entry.id], parse_bundle(allocation[entry.id])
        causes = outcome.causes.get(entry.id, [])
        missed = [
            Missed(section=c.section, code=c.code, chance=c.chance, message=words.of(c))
            for c in causes
            if c.section
        ]
        results.append(
            StudentResult(
                id=event_id("result", name, student),
                round=name,
                student=student,
                pseudonym=entry.id,
                sections=sections,
                reason=None if sections else _reason(causes[0], words),
                removed=not sections and causes[0].code == "removed",
                missed=tuple(missed),
                pins=sealed.pins.get(student, ()),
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
            seats = market.seating.contested(entry.id, parse_bundle(record.moved[entry.id]))
            share = values.value(kind, values.numbers(seats))
            message = (
                f"Your odds gave you at least {floor:.1%} of the value of your best timetable, but you got "
                f"{share:.1%}. The draw overfilled a section of yours, and no way was found to make room "
                "without putting someone else below that floor."
            )
            found[entry.id] = BelowFloor(floor=floor, share=share, message=message)
    return found


def _reason(cause: Cause, words: Wording) -> Reason:
    # Subscribers may rely on the list of codes, so a removal goes as a withdrawal.
    code = "withdrew" if cause.code == "removed" else cause.code
    return Reason.model_validate({"code": code, "message": words.of(cause)})
