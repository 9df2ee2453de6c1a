"""The two stages of a round. `allocate` and the services run the same ones."""

import secrets
import time
from collections.abc import Callable

from fairseat.audit import promises
from fairseat.audit.digests import digest, plain
from fairseat.audit.entries import Sealed, seal
from fairseat.audit.measures import report_on
from fairseat.audit.outcome import Outcome, Solution
from fairseat.audit.record import Private, PublishedOdds, Record
from fairseat.audit.seeds import Entropy, Secret, commit_to, entropy_fault, seed_of
from fairseat.audit.solving import proof_of, solve
from fairseat.audit.terms import Mechanism, Terms
from fairseat.lottery import walk
from fairseat.lottery.draw import draw
from fairseat.market.errors import RoundError
from fairseat.market.market import Market
from fairseat.market.model import Capacity, bundle_text
from fairseat.mechanisms.opt import Progress


def market_of(sealed: Sealed) -> Market:
    return Market(sections=sealed.sections, students=sealed.entries)


def find_odds(
    market: Market, terms: Terms, time_limit: float, progress: Callable[[Progress], None] | None = None
) -> Solution:
    started = time.perf_counter()
    odds = solve(market, terms.mechanism, terms.capacity, time_limit, progress)
    seconds = time.perf_counter() - started
    published = PublishedOdds.of(odds)
    return Solution(
        odds=published,
        odds_digest=published.digest(),
        proof=None if odds.certificate is None else proof_of(market, odds.certificate),
        cut_short=odds.cut_short,
        seconds=seconds,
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
    allocation = draw(market, odds, bytes.fromhex(seed), capacity=terms.capacity)
    seconds = time.perf_counter() - started
    timetables = allocation.timetables
    if fault := promises.overfill(market.sections, odds, timetables, terms.capacity):
        raise RoundError(f"The draw failed its own check: {fault}.")
    if promises.impossible_timetable(market, {student: [bundle] for student, bundle in timetables.items()}):
        raise RoundError("The draw failed its own check: a student cannot attend their timetable.")
    record = Record(
        format="fairseat-record",
        version=1,
        terms=terms,
        sections=sealed.sections,
        commitments=sealed.commitments,
        input_digest=sealed.digest,
        odds=solution.odds,
        odds_digest=solution.odds_digest,
        entropy=entropy,
        seed=seed,
        draw_version=walk.VERSION,
        drawn={student: bundle_text(bundle) for student, bundle in allocation.drawn.items()},
        moved={student: bundle_text(timetables[student]) for student in allocation.moved},
        private=Private(
            entries=sealed.entries,
            blinds=dict(sealed.blinds),
            proof=solution.proof,
            cut_short=solution.cut_short,
        ),
    )
    report = report_on(market, odds, allocation, solution, record, seconds)
    return record, Outcome(
        audit=record.text(), report=report, names=dict(sealed.names), salts=dict(sealed.salts)
    )


def allocate(
    market: Market,
    mechanism: Mechanism,
    capacity: Capacity,
    secret: str | None,
    time_limit: float,
    progress: Callable[[Progress], None] | None = None,
) -> Outcome:
    """A whole round at once. With no secret, it takes a random one."""
    secret = secrets.token_hex(16) if secret is None else secret
    terms = Terms(round="allocate", mechanism=mechanism, capacity=capacity, seed=commit_to(secret))
    # A key that follows from the market makes a run repeatable, and only its holder can work it out.
    sealed = seal(terms, market.sections, market.students, key=digest("key", plain(market)))
    unnamed = market_of(sealed)
    solution = find_odds(unnamed, terms, time_limit, progress)
    return draw_seats(unnamed, sealed, solution, Secret(source="commit", secret=secret))[1]
