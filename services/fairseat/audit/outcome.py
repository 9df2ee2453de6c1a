"""What the two stages of a round hand on, whether it is live or run from files."""

from pydantic import Field

from fairseat.audit.record import Proof, PublishedOdds
from fairseat.audit.report import Report
from fairseat.market.model import Model

TIME_LIMIT = 600.0
"""The seconds that OPT gets unless told otherwise."""


class Solution(Model):
    odds: PublishedOdds
    odds_digest: str
    proof: Proof | None = None
    cut_short: tuple[str, ...] = ()
    seconds: float


class Outcome(Model):
    audit: str = Field(repr=False)
    """The text of audit.json."""
    report: Report
    names: dict[str, str] = Field(repr=False)
    """Each pseudonym's student."""
    salts: dict[str, str] = Field(repr=False)
