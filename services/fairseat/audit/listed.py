"""A listed round: it publishes allocations with its odds, and the seed picks one in place of the walk."""

import time
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fairseat.audit.record import PublishedOdds, Record
from fairseat.audit.report import ListedDraw
from fairseat.audit.tickets import TICKETS, WITHIN, TicketList, ticket_of
from fairseat.lottery.explicit.approach import Approach, approach
from fairseat.lottery.explicit.options import Options
from fairseat.lottery.follow_up import FollowUp, Split
from fairseat.market.errors import RoundError, quoted
from fairseat.market.holdings import Held
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity, Section, bundle_text, parse_bundle
from fairseat.market.seating import Seating
from fairseat.mechanisms.envy import measure

_AIM = 0.999 * WITHIN
"""The rest is for making whole tickets of the weights."""


def with_list(
    published: PublishedOdds, sections: Sequence[Section], held: Held, capacity: Capacity, time_limit: float
) -> PublishedOdds:
    """Raises RoundError if time runs out. Preferences play no part."""
    odds, deadline = published.odds(), time.monotonic() + time_limit
    split = Split(Seating(sections, odds.pinned), held)
    options = Options(Seating(split.sections, {}), split.odds(odds).lotteries, odds.reserved)
    near = None
    if capacity == Capacity.FLEXIBLE and (options.ceiling < options.stretched).any():
        near = approach(options, options.ceiling, _AIM, lambda: deadline - time_limit / 2 - time.monotonic())
    if near is None or near.error > _AIM:
        # Theorem 2.1 knows no rooms. As after the walk, the policy moves whoever does not fit.
        near = approach(options, options.stretched, _AIM, lambda: deadline - time.monotonic())
    if near is None or near.error > _AIM:
        so_far = "" if near is None else f": with {len(near.lines):,} lines it was still {near.error:.2g} off"
        advice = " Raise the time limit." if time.monotonic() >= deadline else ""
        raise RoundError(f"The list of allocations did not come within {WITHIN} of the odds{so_far}.{advice}")
    whole = {
        (student, split.contested(student, bundle)): bundle_text(bundle)
        for student, lottery in odds.lotteries.items()
        for bundle in lottery
    }
    listed = _ticketed(near, options, [whole[option] for option in options.named])
    if fault := list_fault(listed, published, split):
        # The reason for a failure is public, so it names no student.
        raise RoundError("The list of allocations failed its own check.") from RoundError(fault)
    return published.model_copy(update={"listed": listed})


def _ticketed(near: Approach, options: Options, bundles: Sequence[str]) -> TicketList:
    ends = np.rint(np.cumsum(near.weights) / near.weights.sum() * TICKETS).astype(np.int64)
    tickets = np.diff(ends, prepend=0)
    is_open, lines = options.undecided(options.chance > 0), {}
    for student, column in zip(options.students, near.lines[tickets > 0].T, strict=True):
        if is_open[column[0]]:
            own = defaultdict(list)
            for line, option in enumerate(column.tolist(), 1):
                own[bundles[option]].append(line)
            lines[student] = {bundle: tuple(own[bundle]) for bundle in sorted(own)}
    return TicketList(tickets=tuple(tickets[tickets > 0].tolist()), lines=lines)


def list_fault(listed: TicketList, published: PublishedOdds, split: Split) -> str | None:
    """How the list breaks its promises, given feasible odds. It owes nothing to how the list was made."""
    odds = published.lotteries
    if fault := next(listed.faults(odds), None):
        return fault
    if (error := listed.error(odds)) > WITHIN:
        return f"the list is {error:.4g} from the odds in a probability, and may be {WITHIN}"
    seated: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(listed.tickets), np.int64))
    k = 0
    for student, lottery in odds.items():
        for text in lottery:
            k = max(k, len(bundle := split.contested(student, parse_bundle(text))))
            given = listed.lines.get(student)
            lines = slice(None) if given is None else np.array(given.get(text, ()), np.int64) - 1
            for name in bundle:
                seated[name][lines] += 1
    for section in split.sections:
        seats = max(section.capacity - published.reserved, 0)
        if section.id in seated and seated[section.id].max() > (seats and seats + k - 1):
            return f"line {seated[section.id].argmax() + 1} overfills {quoted(section.id)} by more than k - 1"
    return None


def list_finding(record: Record, split: Split) -> str:
    """For `verify`. Raises RoundError, or says what was found."""
    if (listed := record.odds.listed) is None or not record.terms.listed:
        raise RoundError("the odds must come with a list if, and only if, the terms promise one")
    if fault := list_fault(listed, record.odds, split):
        raise RoundError(fault)
    error = listed.error(record.odds.lotteries)
    return f"its {len(listed.tickets):,} lines are feasible, and within {error:.2g} of the odds"


def picked(published: PublishedOdds, seed: str) -> dict[str, Bundle] | None:
    """The line that the seed picks, if there is a list."""
    if (listed := published.listed) is None:
        return None
    at, odds = listed.line_of(seed) - 1, published.lotteries
    return {student: parse_bundle(listed.column(student, odds)[at]) for student in sorted(odds)}


def how_it_was_picked(market: Market, record: Record) -> ListedDraw | None:
    if (listed := record.odds.listed) is None:
        return None
    mean = record.odds.model_copy(update={"lotteries": listed.mean(record.odds.lotteries)}).odds()
    if record.held:
        follow_up = FollowUp(market, record.held)
        market, mean = follow_up.contest, follow_up.split.odds(mean)
    first, last = listed.runs()[(line := listed.line_of(record.seed)) - 1]
    return ListedDraw(
        lines=len(listed.tickets),
        error=listed.error(record.odds.lotteries),
        envy=measure(market, mean.lotteries).envy.max(initial=0),
        ticket=ticket_of(record.seed),
        line=line,
        first_ticket=first,
        last_ticket=last,
    )
