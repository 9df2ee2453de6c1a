"""One student's result in a round that is drawn."""

import asyncio
import math
from collections.abc import Iterator

from fairseat.audit.outcome import Cause, Outcome
from fairseat.audit.strict_json import read_json
from fairseat.audit.wording import Wording
from fairseat.events.deadlines import TermDates
from fairseat.events.history import Round
from fairseat.files.exports.calendars import Calendars
from fairseat.files.exports.result import Result
from fairseat.files.exports.term import Term
from fairseat.gateway.service import Gateway
from fairseat.gateway.views.catalogue import Offer, offer
from fairseat.lottery.waitlists import places_in
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Bundle, Model, Pin, Student, parse_bundle
from fairseat.market.narrowing import ruled_out
from fairseat.market.wishes import wishes


class Seat(Model):
    section: Offer
    chance: float
    """Of the section, in the student's odds."""
    pin: Pin | None = None


class Miss(Model):
    section: Offer
    chance: float
    code: str
    message: str
    in_best: bool
    """Whether it is in their best timetable, or would have been but for being out of their reach."""
    waitlist_place: int | None = None


class Chance(Model):
    sections: tuple[str, ...]
    probability: float
    drawn: bool


class OwnResult(Model):
    round: str
    student: str
    pseudonym: str
    """The student's name in the round's record."""
    mechanism: str
    seats: tuple[Seat, ...]
    why_no_seats: str | None
    moved: bool
    """Whether their timetable was changed after the draw, and so is not the one marked `drawn`."""
    below_floor: bool
    odds: tuple[Chance, ...]
    """The likeliest first."""
    missed: tuple[Miss, ...]
    """Every section that they wanted and did not get, the best liked first."""
    waitlist_places: dict[str, int]


class _Drawn:
    """As much of a record as students' results need."""

    def __init__(self, outcome: Outcome) -> None:
        record = read_json(outcome.audit)  # Unlike `json.loads`, it lets the event loop run meanwhile.
        self.lotteries: dict[str, dict[str, float]] = record["odds"]["lotteries"]
        self.drawn: dict[str, str] = record["drawn"]
        self.allocation: dict[str, str] = record["drawn"] | record["moved"]
        self.places = places_in(record["private"].get("waitlists", {}))
        self.pseudonyms = {student: pseudonym for pseudonym, student in outcome.names.items()}
        self.words = Wording(outcome.report)


async def own_result(gateway: Gateway, round_: Round, student: str) -> OwnResult | None:
    """None for a student who is not in the round's record. The round must have an outcome."""
    outcome, catalogue = gateway.outcomes[round_.id], round_.catalogue
    record = await gateway.kept(round_.id, "drawn", lambda: _Drawn(outcome))
    if (name := record.pseudonyms.get(student)) is None:
        return None
    got, drawn = parse_bundle(record.allocation[name]), parse_bundle(record.drawn[name])
    lottery = {parse_bundle(text): p for text, p in record.lotteries[name].items()}
    pins, places = {pin.section: pin for pin in outcome.pins.get(student, ())}, record.places.get(name, {})
    causes = {cause.section: cause for cause in outcome.causes.get(name, ())}
    receipt = None if student in round_.removed else gateway.receipt(round_.id, student)
    entry = Student(id=name) if receipt is None else receipt.accepted.entry

    def chance(section: str) -> float:
        is_in = set(catalogue.listings_of(section)).intersection
        return min(math.fsum(p for bundle, p in lottery.items() if is_in(bundle)), 1.0)

    missed, out = [], ruled_out(catalogue, entry)
    for section in dict.fromkeys([*_wanted(entry), *filter(None, causes)]):
        if set(catalogue.listings_of(section)).isdisjoint(got):
            cause = causes.get(section) or _cause(round_, entry, out, drawn, section, chance(section))
            message = record.words.of(cause)
            if section not in causes and cause.code in ("no-chance", "quota"):
                message = (
                    _closed(round_, entry, section) or _passed_over(catalogue, entry, got, section) or message
                )
            missed.append(
                Miss(
                    section=offer(catalogue[section]),
                    chance=cause.chance,
                    code=cause.code,
                    message=message,
                    in_best=section in causes,
                    waitlist_place=places.get(section) or places.get(catalogue.pool(section)),
                )
            )
    in_order = sorted(lottery.items(), key=lambda row: (-row[1], row[0]))
    return OwnResult(
        round=round_.id,
        student=student,
        pseudonym=name,
        mechanism=outcome.report.mechanism,
        seats=tuple(Seat(section=offer(catalogue[s]), chance=chance(s), pin=pins.get(s)) for s in got),
        why_no_seats=record.words.of(causes[""]) if "" in causes else None,
        moved=got != drawn,
        below_floor=student in outcome.below_floor,
        odds=tuple(Chance(sections=b, probability=min(p, 1.0), drawn=b == drawn) for b, p in in_order),
        missed=tuple(missed),
        waitlist_places=places,
    )


async def seats_by_student(gateway: Gateway, round_id: str) -> dict[str, Bundle]:
    """For a follow-up round to start from. Raises InputError if nobody holds a seat."""
    outcome = gateway.outcomes[round_id]
    record = await gateway.kept(round_id, "drawn", lambda: _Drawn(outcome))
    held = {outcome.names[name]: parse_bundle(text) for name, text in record.allocation.items() if text}
    if not held:
        raise InputError(f"nobody got a seat in {quoted(round_id)}, so there is nothing to follow up.")
    return held


def _wanted(entry: Student) -> Iterator[str]:
    for bundle, _ in sorted(wishes(entry.preferences), key=lambda w: -w[1]) if entry.preferences else ():
        yield from bundle


def _cause(round_: Round, entry: Student, out: set[str], drawn: Bundle, section: str, chance: float) -> Cause:
    """An outcome holds the causes only for the student's best timetable. This gives them for the rest."""
    if section in round_.cancelled:
        code = "cancelled"
    elif not round_.catalogue[section].capacity:
        code = "no-seats"
    elif section in out:
        code = "not-eligible" if section in entry.barred else "kept-free"
    elif not set(round_.catalogue.listings_of(section)).isdisjoint(drawn):
        code = "unseated"
    elif chance:
        code = "lost-draw"
    else:
        code = "quota" if round_.quota_reach.limits(entry.attributes, section) else "no-chance"
    return Cause(section, code, chance)


def _closed(round_: Round, entry: Student, section: str) -> str | None:
    if section in round_.fully_pinned:
        return f"The registrar gave all the seats in {quoted(section)} outright."
    if round_.quota_reach.closes(entry.attributes, section):
        return f"A quota leaves no seat in {quoted(section)} for you."
    return None


def _passed_over(catalogue: IndexedCatalogue, entry: Student, got: Bundle, section: str) -> str | None:
    """Where seats that the student likes at least as much leave no room for the section."""
    if entry.preferences is None or entry.preferences.lists_bundles:
        return None
    liking = {bundle[0]: liked for bundle, liked in wishes(entry.preferences)}
    liking |= dict.fromkeys(entry.pinned, math.inf)
    as_good = tuple(seat for seat in got if liking.get(seat, -math.inf) >= liking[section])
    for seat in as_good:
        if cause := catalogue.clash(catalogue[section], catalogue[seat]):
            return f"{cause}, and you got {quoted(seat)}."
    if not catalogue[section].linked_to and catalogue.courses_in(as_good) >= entry.course_limit:
        return "You got as many courses as you could take, and put none of them below this one."
    return None


async def calendar(
    round_: Round, result: OwnResult, dates: TermDates | None = None, time_zone: str | None = None
) -> bytes:
    """An iCalendar file. `dates` and `time_zone` stand in for those that the round lacks."""
    dates, zone = round_.opened.term or dates, round_.opened.time_zone or time_zone
    if dates is None:
        raise InputError("the round does not say when the term is, so give its first and last day.")
    sections = {seat.section.id: round_.catalogue[seat.section.id] for seat in result.seats}
    own = Result(round_.id, sections, {}, {result.student: tuple(sections)})
    return await asyncio.to_thread(
        lambda: Calendars(own, Term.of(dates, zone, sections.values())).of(result.student)
    )
