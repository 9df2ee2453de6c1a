"""The two stages of a round. `allocate` and the services run the same ones."""

import secrets
import time
from collections.abc import Callable, Sequence

from fairseat.audit import promises
from fairseat.audit.acts import acts_digest
from fairseat.audit.digests import digest, plain
from fairseat.audit.entries import Sealed, seal
from fairseat.audit.held import with_follow_up, worse_off
from fairseat.audit.listed import picked, with_list
from fairseat.audit.measures import expectation_of, report_on
from fairseat.audit.outcome import Outcome, Solution
from fairseat.audit.quotas import broken_hard_quota, counted_in
from fairseat.audit.reasons import causes_of
from fairseat.audit.record import Private, PublishedOdds, Record
from fairseat.audit.seeds import Entropy, Secret, commit_to, entropy_fault, seed_of
from fairseat.audit.solving import proof_of, solve_and_measure
from fairseat.audit.terms import Floor, Mechanism, Terms
from fairseat.lottery import walk
from fairseat.lottery.competitive import competitive_if_any
from fairseat.lottery.explicit.given import refuse_other_rules
from fairseat.lottery.follow_up import FollowUp, drum_of
from fairseat.lottery.waitlists import waitlists
from fairseat.market.errors import InputError, RoundError
from fairseat.market.holdings import NO_FLOOR, Held, with_holdings
from fairseat.market.market import Market
from fairseat.market.model import Capacity, bundle_text
from fairseat.market.quotas import Quota
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.opt import FloorError, Progress


def market_of(sealed: Sealed, retried_quotas: Sequence[Quota] = ()) -> Market:
    return with_holdings(sealed.sections, sealed.entries, sealed.held, retried_quotas or sealed.terms.quotas)


def find_odds(
    market: Market,
    terms: Terms,
    time_limit: float,
    progress: Callable[[Progress], None] | None = None,
    retried_floor: Floor | None = None,
    held: Held | None = None,
) -> Solution:
    """`retried_floor` and the market's quotas stand in for those of the terms, and the odds say so.

    No error names a student.
    """
    try:
        return _solution(market, terms, time_limit, progress, retried_floor, held or {})
    except FloorError as error:
        raise RoundError(_sentence(error.public)) from None


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _solution(
    market: Market,
    terms: Terms,
    time_limit: float,
    progress: Callable[[Progress], None] | None,
    retried_floor: Floor | None,
    held: Held,
) -> Solution:
    floor = terms.floor if retried_floor is None else retried_floor
    if terms.listed:
        refuse_other_rules(market, "a listed round")
    started = time.perf_counter()
    follow_up = FollowUp(market, held) if held else None
    contest = follow_up.contest if follow_up else market
    retried_quotas = () if market.quotas == terms.quotas else market.quotas
    # The promised minima chose OPT, and lowering them all does not undo that.
    mechanism = Mechanism.OPT if retried_quotas else terms.mechanism
    odds, standing = solve_and_measure(contest, mechanism, terms.capacity, time_limit, progress, floor)
    if follow_up:
        odds = follow_up.whole(odds)
        standing = standing._replace(share=measure(market, odds.lotteries).share)
    retried_floor = None if floor == terms.floor else floor
    published = PublishedOdds.of(odds, retried_floor, counted_in(market, odds), retried_quotas)
    if terms.listed:
        published = with_list(published, market.sections, held, terms.capacity, time_limit)
    seconds = time.perf_counter() - started
    return Solution(
        odds=published,
        odds_digest=published.digest(),
        proof=None if odds.certificate is None else proof_of(contest, odds.certificate),
        cut_short=odds.cut_short,
        seconds=seconds,
        expectation=expectation_of(market, standing),
    )


def draw_seats(
    market: Market, sealed: Sealed, solution: Solution, entropy: Entropy
) -> tuple[Record, Outcome]:
    """A function of its arguments, but for the timings in the report."""
    terms, odds = sealed.terms, solution.odds.odds()
    if fault := entropy_fault(terms.seed, entropy):
        raise RoundError(f"The seed cannot be made: {fault}.")
    if solution.odds.digest() != solution.odds_digest:
        raise RoundError("The odds do not match their digest.")
    seed = seed_of(terms.round, sealed.digest, solution.odds_digest, entropy)
    started = time.perf_counter()
    drum = drum_of(market, sealed.held, odds, terms.capacity)
    allocation = drum.draw(bytes.fromhex(seed), line=picked(solution.odds, seed))
    seconds = time.perf_counter() - started
    timetables = allocation.timetables
    if fault := promises.overfill(market.sections, odds, timetables, terms.capacity):
        raise RoundError(f"The draw failed its own check: {fault}.")
    if fault := broken_hard_quota(market.counts, timetables):
        raise RoundError(f"The draw failed its own check: {fault}.")
    if promises.impossible_timetable(promises.Listed(market, {s: [b] for s, b in timetables.items()})):
        raise RoundError("The draw failed its own check: a student cannot attend their timetable.")
    if sealed.held and worse_off(market, sealed.held, timetables):
        raise RoundError("The draw failed its own check: a student is worse off than with what they held.")
    record = Record(
        format="fairseat-record",
        version=1,
        terms=terms,
        sections=sealed.sections,
        commitments=sealed.commitments,
        amendments=sealed.amendments,
        held=dict(sealed.held),
        input_digest=sealed.digest,
        odds=solution.odds,
        odds_digest=solution.odds_digest,
        entropy=entropy,
        seed=seed,
        draw_version=walk.VERSION,
        drawn={student: bundle_text(bundle) for student, bundle in allocation.drawn.items()},
        moved={student: bundle_text(timetables[student]) for student in allocation.moved},
        below_floor=allocation.below_floor,
        first_choices=allocation.first_choices,
        acts_digest=acts_digest(sealed.acts),
        private=Private(
            acts=sealed.acts,
            entries=sealed.entries,
            blinds=dict(sealed.blinds),
            proof=solution.proof,
            cut_short=solution.cut_short,
            waitlists=waitlists(market, timetables, bytes.fromhex(seed)),
            competitive=None if sealed.held else competitive_if_any(market, odds, timetables),
        ),
    )
    report = report_on(market, odds, allocation, solution, record, seconds)
    if record.held:
        report = with_follow_up(report, market, record, timetables)
    return record, Outcome(
        audit=record.text(),
        report=report,
        names=dict(sealed.names),
        salts=dict(sealed.salts),
        below_floor=tuple(sorted(sealed.names[student] for student in record.below_floor)),
        causes=causes_of(market, odds, allocation, record),
        pins=dict(sorted(sealed.pins.items())),
    )


def allocate(
    market: Market,
    mechanism: Mechanism,
    capacity: Capacity,
    secret: str | None,
    time_limit: float,
    progress: Callable[[Progress], None] | None = None,
    floor: Floor = 0.0,
    held: Held | None = None,
    listed: bool = False,
) -> Outcome:
    """A whole round at once. With no secret, it takes a random one. With seats `held`, it is a follow-up."""
    if held and floor:
        raise InputError(NO_FLOOR)
    secret = secrets.token_hex(16) if secret is None else secret
    mechanism = Mechanism(mechanism).keeping(floor)
    terms = Terms(
        round="allocate",
        mechanism=mechanism,
        capacity=capacity,
        seed=commit_to(secret),
        floor=floor,
        listed=listed,
        quotas=market.quotas,
    )
    # A key that follows from the market makes a run repeatable, and only its holder can work it out.
    sealed = seal(terms, market.sections, market.students, key=digest("key", plain(market)))
    sealed = sealed.holding(held or {})
    unnamed = market_of(sealed)
    try:
        solution = _solution(unnamed, terms, time_limit, progress, None, sealed.held)
    except FloorError as error:
        error.students = tuple(sealed.names[student] for student in error.students)
        raise
    return draw_seats(unnamed, sealed, solution, Secret(source="commit", secret=secret))[1]
