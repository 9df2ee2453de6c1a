"""A round's status, for a registrar."""

from fairseat.audit.floors import floor_text
from fairseat.audit.terms import CeremonySource, CommitSource
from fairseat.cli.client import numbered
from fairseat.cli.console import count, rows
from fairseat.events.base import millis
from fairseat.events.deadlines import time_text
from fairseat.events.status import RoundStatus
from fairseat.market.errors import quoted


def closing_time(status: RoundStatus) -> str:
    """By the round's clock, or else by this machine's."""
    if status.closes_at is None:
        return "on command"
    if status.time_zone is not None:
        return time_text(millis(status.closes_at), status.time_zone)
    return f"{status.closes_at.astimezone():%Y-%m-%d %H:%M:%S %Z}"


def described(status: RoundStatus) -> str:
    terms, source = status.terms, status.terms.seed
    if isinstance(source, CommitSource):
        seed = f"commit, to {source.commitment}"
    elif isinstance(source, CeremonySource):
        seed = f"ceremony: {quoted(source.announcement, whole=True)}"
    else:
        seed = f"drand, {source.delay} s after the odds"
    roster = "anyone may submit" if status.roster is None else f"{status.roster:,} on the roster"
    removed = f", {status.removed:,} removed" if status.removed else ""
    facts = {
        "Students": f"{status.submitted:,} submitted, {status.withdrawn:,} withdrew{removed}; {roster}",
        "Rejected": status.rejections and count(status.rejections, "submission"),
        "Close": closing_time(status),
        "Amended": status.amendments and count(status.amendments, "time"),
        "Cancelled": ", ".join(map(quoted, status.cancelled_sections)),
        "Terms": f"{count(status.sections, 'section')}, mechanism {terms.mechanism}, {terms.capacity} seats",
        "Quotas": len(terms.quotas)
        and f"{len(terms.quotas):,}, of which {sum(q.is_hard for q in terms.quotas):,} hard",
        "Minima on retry": "; ".join(
            f"{lower.min:.10g} in place of {terms.quotas[lower.quota - 1].name}"
            for lower in status.retried_minima
        ),
        "Floor": terms.floor and floor_text(terms.floor),
        "Floor on retry": status.retried_floor is not None and floor_text(status.retried_floor),
        "Draw": terms.listed and "one line of a list that is published with the odds",
        "Courses each": f"up to {status.max_courses}, for ratings and choices with no limit on the roster",
        "Choices each": status.min_choices and f"at least {status.min_choices}",
        "Follow-up": status.holders and f"{count(status.holders, 'student')} came with seats",
        "Seed": seed,
        "Receipt key": terms.receipt_key,
        "Input digest": status.input_digest,
        "Odds digest": status.odds_digest,
        "Odds published": status.odds_published_at and f"{status.odds_published_at:%Y-%m-%d %H:%M:%S} UTC",
        "Public record": status.public_digest,
        "Waiting for": status.waiting_for,
        "Failure": status.failure,
        "Quota numbers": numbered(status.unmet_minima),
    }
    shown = rows(*((label, str(fact)) for label, fact in facts.items() if fact))
    return f"Round {status.round} is {status.state}.\n{shown}"
