"""What the two stages of a round hand on, whether it is live or run from files."""

from typing import NamedTuple

from pydantic import Field

from fairseat.audit.record import Proof, PublishedOdds
from fairseat.audit.report import Report
from fairseat.market.model import Model, Pin

TIME_LIMIT = 600.0
"""The seconds that OPT, or a search for prices, gets unless told otherwise."""


class Expectation(Model):
    """What students can expect from their odds, as shares of their best timetable."""

    share: float
    worst_share: float
    envy: float


class Solution(Model):
    odds: PublishedOdds
    odds_digest: str
    proof: Proof | None = None
    cut_short: tuple[str, ...] = ()
    seconds: float
    expectation: Expectation | None = None
    """Measured while the odds were checked, so that the report need not do it again."""


class Cause(NamedTuple):
    """Why a student missed a section or, with no section, why they have no seats."""

    section: str
    code: str
    chance: float
    """In their odds: of the section, or of no seats."""


class Outcome(Model):
    audit: str = Field(repr=False)
    """The text of audit.json."""
    report: Report
    names: dict[str, str] = Field(repr=False)
    """Each pseudonym's student."""
    salts: dict[str, str] = Field(repr=False)
    below_floor: tuple[str, ...] = Field((), repr=False)
    """The students for whom the capacity policy could not keep the floor, by their own ids."""
    causes: dict[str, list[Cause]] = Field(default_factory=dict, repr=False)
    """By pseudonym, for those who lack something."""
    pins: dict[str, tuple[Pin, ...]] = Field(default_factory=dict, repr=False)
    """By student: their pinned seats, with the reasons."""
