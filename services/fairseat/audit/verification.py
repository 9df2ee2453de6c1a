"""Checks a record from first principles, and names the first check that fails."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from fairseat.audit import promises
from fairseat.audit.amendments import amendment_fault, removed_by
from fairseat.audit.entries import commitment_to, input_digest
from fairseat.audit.findings import Check, Verification, VerificationError
from fairseat.audit.floors import floor_fault, what_the_floor_proves
from fairseat.audit.held import worse_off
from fairseat.audit.listed import list_finding, picked
from fairseat.audit.mechanism_checks import check_statements, competitive_finding, mechanism_finding
from fairseat.audit.mechanism_checks import require as _require
from fairseat.audit.minima import minima_fault, what_was_lowered
from fairseat.audit.quotas import APART, PublicQuotas, broken_hard_quota, quotas_finding
from fairseat.audit.record import VERSION, Private, Record, document_digest
from fairseat.audit.seeds import Secret, entropy_fault, seed_of, what_it_proves
from fairseat.audit.solving import chosen
from fairseat.audit.strict_json import read_json
from fairseat.lottery import walk
from fairseat.lottery.competitive import competitive_if_any
from fairseat.lottery.draw import Allocation
from fairseat.lottery.follow_up import FollowUp, Split, drum_of
from fairseat.lottery.waitlists import waitlists
from fairseat.market.errors import InputError, RoundError, field_problems, quoted
from fairseat.market.holdings import NO_FLOOR, with_holdings
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity, bundle_text, parse_bundle
from fairseat.market.seating import Seating
from fairseat.mechanisms.envy import Standing, measure
from fairseat.mechanisms.odds import ENVY_FREE, Odds, reserved_seats

__all__ = ["Check", "Verification", "VerificationError", "verify"]


def verify(text: bytes | str) -> Verification:
    """Check the text of an audit.json or a public.json.

    Raises VerificationError if a check fails, and InputError if the text is not a record at all.
    """
    document = read_json(text)
    if not isinstance(document, dict):
        raise InputError("it is not a JSON object")
    if not document.keys() & {"input_digest", "odds_digest"}:
        raise InputError("it is not a round's record, as audit.json and public.json are")
    record = _parsed(document)
    public = _PublicChecks(record, document)
    private = None if record.private is None else _PrivateChecks(record, record.private, public)
    checks: dict[str, Callable[[], str] | None] = {
        "input": public.input,
        "entries": private.entries if private else None,
        "odds": public.published_odds,
        "amendments": public.amendments,
        "entropy": public.entropy,
        "seed": public.seed,
        "feasible": public.feasible,
        "list": lambda: list_finding(record, public.split),
        "timetables": private.timetables if private else None,
        "quotas": private.quotas if private else lambda: public.quotas.finding(),
        "floor": private.floor if private else None,
        "envy-free": private.envy_free if private else None,
        "mechanism": private.mechanism if private else None,
        "draw": private.walk if private else public.walk,
        "seats": public.seats,
        "held": private.held if private else None,
        "policy": private.policy if private else None,
        "wait-lists": private.waiting if private else None,
        "equilibrium": private.equilibrium if private else None,
        "record": public.whole,
    }
    if record.draw_version == 1 and not (record.private and record.private.waitlists):
        del checks["wait-lists"]
    if not record.terms.floor:
        del checks["floor"]
    if record.odds.mechanism not in ENVY_FREE:
        del checks["envy-free"]
    if not (record.terms.listed or record.odds.listed):
        del checks["list"]
    if record.odds.equilibrium is None and not (record.private and record.private.competitive):
        del checks["equilibrium"]
    if not (record.terms.quotas or record.odds.quotas or record.odds.within_groups):
        del checks["quotas"]
    if not record.amendments:
        del checks["amendments"]
    if not record.held:
        del checks["held"]
    passed: list[Check] = []
    for name, check in checks.items():
        try:
            if check is not None:
                passed.append(Check(name, check()))
        except ValidationError as error:
            raise VerificationError(name, field_problems(error)[0], tuple(passed)) from None
        except (ValueError, RoundError) as error:
            raise VerificationError(name, str(error), tuple(passed)) from None
    skipped = tuple(name for name, check in checks.items() if check is None)
    seed_proves = what_it_proves(record.terms.seed, record.entropy)
    lowered = what_was_lowered(record.terms.quotas, record.odds.retried_quotas)
    return Verification(tuple(passed), skipped, seed_proves, record, what_the_floor_proves(record), lowered)


def _parsed(document: dict[str, Any]) -> Record:
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise VerificationError("format", f"the record has version {version}, which needs a newer fairseat")
    try:
        return Record.model_validate({key: value for key, value in document.items() if key != "digest"})
    except ValidationError as error:
        raise VerificationError("format", field_problems(error)[0]) from None


def _refuse(fault: str | None) -> None:
    if fault is not None:
        raise RoundError(fault)


class _PublicChecks:
    """Each method raises, or says what it found. Each relies on those before it."""

    def __init__(self, record: Record, document: dict[str, Any]) -> None:
        self.record, self.document = record, document
        self.odds = record.odds.odds()
        self.timetables = {student: parse_bundle(text) for student, text in record.allocation.items()}

    @cached_property
    def split(self) -> Split:
        held, known = self.record.held, {section.id for section in self.record.sections}
        _require(known.issuperset(set().union(*held.values())), "a seat is held in no section of the round")
        split = Split(Seating(self.record.sections, self.odds.pinned), held)
        _require(all(part.capacity >= 0 for part in split.sections), "more seats are held than a section has")
        return split

    @cached_property
    def quotas(self) -> PublicQuotas:
        return PublicQuotas(self.record, self.odds)

    def input(self) -> str:
        record = self.record
        _require(
            Market(sections=record.sections).sections == record.sections, "the sections are out of order"
        )
        found = input_digest(
            record.terms, record.sections, record.commitments, record.amendments, record.held
        )
        _require(
            found == record.input_digest, "the terms, sections and commitments do not match their digest"
        )
        return f"the sealed input has digest {found}"

    def published_odds(self) -> str:
        record = self.record
        _require(record.odds.digest() == record.odds_digest, "the odds do not match their digest")
        _require(record.odds.lotteries.keys() == record.commitments.keys(), "the odds are for other students")
        for student, lottery in self.odds.lotteries.items():
            spelled = record.odds.lotteries[student].keys()
            _require(
                spelled == set(map(bundle_text, lottery)), f"a bundle of {quoted(student)} is out of order"
            )
        _require(record.terms.mechanism in ("auto", record.odds.mechanism), "another mechanism was promised")
        check_statements(self.odds)
        _refuse(floor_fault(record.terms, record.odds))
        _refuse(minima_fault(record.terms.quotas, record.odds.retried_quotas))
        return f"the odds have digest {record.odds_digest}"

    def amendments(self) -> str:
        record, removed = self.record, removed_by(self.record.amendments)
        _refuse(amendment_fault(record.amendments, record.sections, record.odds.lotteries))
        _require(removed.keys().isdisjoint(record.moved), "a student who was removed has seats")
        made = len(record.amendments)
        return f"the sections and the removed students are as the amendments left them ({made:,} in all)"

    def entropy(self) -> str:
        _refuse(entropy_fault(self.record.terms.seed, self.record.entropy))
        if isinstance(entropy := self.record.entropy, Secret):
            return f"the secret {quoted(entropy.secret, whole=True)} matches the commitment"
        return f"it comes from the promised source, {entropy.source}"

    def seed(self) -> str:
        record = self.record
        found = seed_of(record.terms.round, record.input_digest, record.odds_digest, record.entropy)
        _require(found == record.seed, "the seed does not follow from the input, the odds and the entropy")
        return "it follows from the input, the odds and the entropy"

    def feasible(self) -> str:
        odds = self.odds
        if self.record.held:
            _require(not self.record.terms.floor, NO_FLOOR)
            _refuse(promises.infeasibility(self.split.sections, self.split.odds(odds)))
            odds = replace(odds, reserved=0)  # Only free seats are held in reserve.
        _refuse(promises.infeasibility(self.record.sections, odds))
        return "each student's odds sum to 1, and no section is promised more seats than it has"

    def walk(self) -> str:
        record = self.record
        seed, version = bytes.fromhex(record.seed), record.draw_version
        if (line := picked(record.odds, record.seed)) is not None:
            return self.drawn(line)
        if record.terms.quotas:
            _require(version in walk.VERSIONS, f"draw version {version} is unknown here")
            return self.drawn(self.quotas.drawn(seed))
        if not record.held:
            return self.drawn(walk.walk(record.sections, self.odds, seed, version))
        return self.drawn(self.split.walk(self.odds, seed, version))

    def drawn(self, again: Mapping[str, Bundle]) -> str:
        spelled = {student: bundle_text(bundle) for student, bundle in again.items()}
        _require(spelled == self.record.drawn, "the seed gives another draw")
        if listed := self.record.odds.listed:
            return f"the seed picks line {listed.line_of(self.record.seed):,}, which has the same bundles"
        return "repeating it from the seed gives the same bundles"

    def seats(self) -> str:
        record, policy = self.record, self.record.terms.capacity
        _require(record.moved.keys() <= record.drawn.keys(), "a student who is not in the round has seats")
        could_be = record.moved.keys() if self.odds.floor else set()
        _require(
            list(record.below_floor) == sorted(could_be & set(record.below_floor)),
            "those said to be below the floor are not, in order, students who were moved from it",
        )
        _refuse(promises.overfill(record.sections, self.odds, self.timetables, policy))
        counts = self.quotas.counts if record.terms.quotas else None
        _refuse(broken_hard_quota(counts, self.timetables))
        if policy == Capacity.FLEXIBLE and record.moved and not record.held:
            drawn = {student: parse_bundle(text) for student, text in record.drawn.items()}
            forced = promises.overfill(record.sections, self.odds, drawn, policy) or broken_hard_quota(
                counts, drawn
            )
            _require(bool(forced), "students were moved though every room held its draw")
        return (
            f"no section holds more than the {policy} policy allows"
            + ", and every hard quota holds" * bool(counts)
        )

    def whole(self) -> str:
        _require(document_digest(self.document) == self.document.get("digest"), "a value has been changed")
        return f"no value has been changed, and the public record has digest {self.record.public_digest()}"


class _PrivateChecks:
    def __init__(self, record: Record, private: Private, public: _PublicChecks) -> None:
        self.record, self.private, self.public, self.odds = record, private, public, public.odds

    @cached_property
    def market(self) -> Market:
        return with_holdings(self.record.sections, self.private.entries, self.record.held, self.record.quotas)

    @cached_property
    def contest(self) -> tuple[Market, Odds]:
        """What the mechanism was given, and what it gave."""
        if not self.record.held:
            return self.market, self.odds
        return FollowUp(self.market, self.record.held).contest, self.public.split.odds(self.odds)

    @cached_property
    def listed(self) -> promises.Listed:
        return promises.Listed(self.market, self.odds.lotteries)

    @cached_property
    def standing(self) -> Standing:
        return measure(self.contest[0], self.contest[1].lotteries, apart=self.odds.within_groups)

    @cached_property
    def allocation(self) -> Allocation:
        record = self.record
        drum = drum_of(self.market, record.held, self.odds, record.terms.capacity, record.draw_version)
        line = picked(record.odds, record.seed)
        return drum.draw(bytes.fromhex(record.seed), first_choices=record.first_choices, line=line)

    def entries(self) -> str:
        commitments, blinds = self.record.commitments, self.private.blinds
        names = {entry.id for entry in self.market.students}
        _require(names == commitments.keys() == blinds.keys(), "the entries are not those that were sealed")
        for entry in self.private.entries:
            opened = commitment_to(entry, blinds[entry.id])
            _require(
                opened == commitments[entry.id], f"the entry of {quoted(entry.id)} is not the sealed one"
            )
        return f"the limits and preferences of all {len(names):,} students are the sealed ones"

    def timetables(self) -> str:
        _require(self.odds.pinned == self.market.seating.pinned, "the odds pin other seats than were sealed")
        _refuse(promises.impossible_timetable(self.listed))
        return "every bundle in the odds is one that its student can attend"

    def quotas(self) -> str:
        self.public.quotas.finding()
        return quotas_finding(self.market, self.record, self.odds, self.private.proof)

    def floor(self) -> str:
        _refuse(promises.broken_floor(self.listed, self.odds.floor))
        return f"no timetable in the odds is worth less than {self.odds.floor:.7g} of its student's best"

    def envy_free(self) -> str:
        excused = self.private.cut_short
        _require(not excused or self.odds.mechanism == "nps", "OPT excuses nobody's envy")
        _refuse(promises.envy(self.contest[0], self.standing, excused))
        but = f", but perhaps for {len(excused)} whose search was cut short" if excused else ""
        but += ", where a held seat counts only for its section's holders" if self.record.held else ""
        among = " in their own or a later tier" if len(self.market.valuations.priorities) > 1 else ""
        among += APART * self.odds.within_groups
        return f"no student prefers another's odds{among}{but}"

    def mechanism(self) -> str:
        terms, market = self.record.terms, self.contest[0]
        promised = "opt" if self.record.odds.retried_quotas else chosen(terms.mechanism, market)
        _require(promised == self.odds.mechanism, "another mechanism was promised")
        _require(
            reserved_seats(market, terms.capacity) == self.odds.reserved, "the wrong seats were held back"
        )
        return mechanism_finding(market, self.contest[1], terms.capacity, self.private, self.standing)

    def walk(self) -> str:
        return self.public.drawn(self.allocation.drawn)

    def held(self) -> str:
        _refuse(worse_off(self.market, self.record.held, self.public.timetables))
        return f"none of the {len(self.record.held):,} who held seats is worse off than with those"

    def policy(self) -> str:
        record, again = self.record, self.allocation
        moved = {student: bundle_text(again.timetables[student]) for student in again.moved}
        _require(moved == record.moved, f"the {record.terms.capacity} policy gives other timetables")
        _require(again.first_choices == record.first_choices, "the policy did not end with first choices")
        _require(again.below_floor == record.below_floor, "other students end below the floor")
        below = f", and leaves {len(again.below_floor):,} below the floor" if self.odds.floor else ""
        return f"repeating the {record.terms.capacity} policy makes the same {len(moved):,} changes{below}"

    def equilibrium(self) -> str:
        seats = self.allocation.timetables
        again = None if self.record.held else competitive_if_any(self.market, self.odds, seats)
        return competitive_finding(self.private.competitive, again)

    def waiting(self) -> str:
        again = waitlists(self.market, self.allocation.timetables, bytes.fromhex(self.record.seed))
        _require(again == self.private.waitlists, "the preferences and the seed give other wait-lists")
        return f"the seed gives the same {len(again):,} wait-lists, in the same order"
