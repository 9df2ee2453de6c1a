"""A round as the registrar sees it."""

from fairseat.audit import drand
from fairseat.audit.minima import Minima, with_minima
from fairseat.audit.seeds import beacon_for
from fairseat.audit.terms import CeremonySource, DrandSource, Floor, Terms
from fairseat.events.base import Instant, instant
from fairseat.events.history import Round, State
from fairseat.market.model import Model
from fairseat.market.quotas import Quota


class RoundStatus(Model):
    round: str
    state: State
    terms: Terms
    closes_at: Instant | None
    sections: int
    roster: int | None
    """Null when anyone may submit."""
    max_courses: int
    submitted: int
    """Students whose preferences count."""
    withdrawn: int
    rejections: int
    input_digest: str | None
    odds_digest: str | None
    odds_published_at: Instant | None
    public_digest: str | None
    waiting_for: str | None
    failure: str | None
    retried_floor: Floor | None = None
    """What a retry asked for in place of the floor in the terms."""
    retried_minima: Minima = ()
    """What retries asked for in place of minima in the terms."""
    time_zone: str | None = None
    min_choices: int = 0
    holders: int = 0
    """In a follow-up round: the students who came with seats."""
    amendments: int = 0
    notifications: int = 0
    """How many notices of amendments there are for students."""
    removed: int = 0
    """Students whom the registrar removed."""
    cancelled_sections: tuple[str, ...] = ()

    @property
    def unmet_minima(self) -> dict[int, Quota]:
        """The minima that a failed solve names, as they now stand, by their place in the terms."""
        if self.failure is None or self.odds_digest is not None:
            return {}
        quotas = enumerate(with_minima(self.terms.quotas, self.retried_minima), 1)
        return {number: quota for number, quota in quotas if quota.min and quota.name in self.failure}


def status_of(round_: Round) -> RoundStatus:
    opened, failure = round_.opened, round_.failure if round_.state == State.FAILED else None
    later = round_.later
    return RoundStatus(
        round=round_.id,
        state=round_.state,
        terms=opened.terms,
        closes_at=None if round_.closes_at is None else instant(round_.closes_at),
        sections=len(opened.sections),
        roster=None if opened.roster is None else len(opened.roster),
        max_courses=opened.max_courses,
        submitted=len(round_.submitted),
        withdrawn=len(round_.withdrawn),
        rejections=round_.rejections,
        input_digest=None if round_.sealed is None else round_.sealed.input_digest,
        odds_digest=later.odds_digest,
        odds_published_at=None if later.odds_digest is None else instant(later.odds_published_at),
        public_digest=later.public_digest,
        waiting_for=_waiting_for(round_),
        failure=None if failure is None else failure.reason,
        retried_floor=round_.retried_floor,
        retried_minima=round_.retried_minima,
        time_zone=opened.time_zone,
        min_choices=opened.min_choices,
        holders=len(opened.held),
        amendments=len(round_.amendments),
        notifications=sum(event.notified for event in round_.amendments),
        removed=len(round_.removed),
        cancelled_sections=tuple(sorted(round_.cancelled)),
    )


def _waiting_for(round_: Round) -> str | None:
    source = round_.opened.terms.seed
    match round_.state:
        case State.OPEN:
            return "the close"
        case State.SEALED:
            return "the odds"
        case State.ODDS_PUBLISHED if isinstance(source, DrandSource):
            beacon = beacon_for(source, round_.later.odds_published_at)
            return (
                f"drand's beacon {beacon}, due at {instant(drand.appears_at(beacon)):%Y-%m-%d %H:%M:%S} UTC"
            )
        case State.ODDS_PUBLISHED if isinstance(source, CeremonySource) and round_.ceremony_value is None:
            return f"the ceremony's value: {source.announcement}"
        case State.ODDS_PUBLISHED:
            return "the draw"
    return None
