"""What a registrar wants to know of a result: report.json. It names no student."""

from typing import Literal

from pydantic import Field

from fairseat.audit.amendments import Change
from fairseat.audit.terms import Floor, RoundId
from fairseat.market.model import Capacity, Model
from fairseat.market.quotas import Quota
from fairseat.mechanisms.accuracy import Competitive, Equilibrium, Sampling
from fairseat.mechanisms.odds import MechanismName


class WhyNothing(Model):
    """The students who wanted seats and got none, by cause."""

    no_chance: int
    """Their odds had no seat in them."""
    lost_draw: int
    unseated: int
    """They drew seats, and the capacity policy took those away."""


class Welfare(Model):
    """A share is a value over that of the student's best timetable. Only students who want one count."""

    share: float
    """The mean of what students could expect from their odds."""
    worst_share: float
    drawn_share: float
    """The mean of what they got."""
    worst_drawn_share: float
    students_with_best: int
    students_with_nothing: int
    drawn_histogram: tuple[int, ...]
    """Students by drawn share, in tenths. The last includes 1."""
    drawn_by_tenth: tuple[float, ...] = ()
    """The mean drawn share of each tenth of the students, the worst-off first."""
    why_nothing: WhyNothing | None = None


class PlainLottery(Model):
    """Students choose whole timetables one by one, in a random order within each tier. Means over orders."""

    orders: int
    drawn_share: float
    lowest_drawn_share: float
    """The mean share in the order that gave least."""
    highest_drawn_share: float
    worst_drawn_share: float
    drawn_by_tenth: tuple[float, ...]
    students_with_best: float
    students_with_nothing: float
    empty_seats: float


class Envy(Model):
    """The most that any student would gain from another's lot, as a share."""

    in_odds: float
    after_draw: float
    students_after_draw: int
    """Those who would rather have someone else's timetable."""


class OverAllocation(Model):
    sections: int
    seats: int
    most: int
    """In one section."""


class Optimality(Model):
    weighted_share: float
    bound: float
    """No feasible, envy-free odds that keep the floor have a higher weighted share.

    With tiers, it is the weighted mean of their bounds, and the gap is the greatest of theirs.
    """
    gap: float
    optimal: bool


class FloorKept(Model):
    promised: Floor
    retried: Floor | None = None
    """What the registrar asked for instead, after a solve had failed."""
    in_odds: float
    """No timetable in the odds has a lower share."""
    students_below: int
    """The capacity policy left them with less than `in_odds`."""


class Tier(Model):
    """The students of one priority who want a timetable."""

    priority: int | None
    """1 is served first, and none last."""
    students: int
    share: float
    """The mean of what they could expect from their odds."""
    drawn_share: float
    students_with_nothing: int
    gap: float | None = None
    """Under OPT, the most that their weighted share can be below the best that the earlier tiers leave."""


class QuotaKept(Model):
    """What a quota counted. Pinned seats are in every figure."""

    quota: Quota
    expected: float
    """In the odds."""
    lowest: float
    """Whatever the seed, the draw gives from this to `highest`."""
    highest: float
    chance_above: float | None = None
    """For a soft quota under Operation X: at most this chance of a draw 10% or more above `expected`."""
    chance_below: float | None = None
    drawn: float
    seated: float
    """After the capacity policy."""
    kept: bool
    """Whether `seated` is within the limits. It always is for a hard quota."""


class QuotaReport(Model):
    groups: int
    """Of students whom every quota counts alike."""
    within_groups: bool
    """Whether the odds are envy-free only within each group. Other envy in the odds is then not counted."""
    envy_between_groups: float
    draw: Literal["operation-x", "walk"]
    regrouped: bool
    """Whether the draw kept each student's chance of each section, rather than of each timetable."""
    crossing: tuple[str, ...] = ()
    """Hard rules that form no bihierarchy, if that is why the draw was the walk."""
    rows: tuple[QuotaKept, ...]
    lowered: tuple[Quota, ...] = ()
    """As promised, those whose minimum the registrar lowered after the close. `rows` has them as lowered."""

    @property
    def missed(self) -> list[QuotaKept]:
        return [row for row in self.rows if not row.kept]

    @property
    def has_soft(self) -> bool:
        return not all(row.quota.is_hard for row in self.rows)

    @property
    def has_chances(self) -> bool:
        return any(row.chance_above is not None for row in self.rows)


class FollowedUp(Model):
    holders: int
    """The students who came with seats, and did not drop them all."""
    seats_held: int
    improved: int
    """The holders who got a timetable that they prefer."""
    stayed: int
    """The others, who kept just what they held."""


class ListedDraw(Model):
    lines: int
    error: float
    """The most by which the list differs from the odds in any probability."""
    envy: float
    """The greatest, by the list's own probabilities."""
    ticket: int
    line: int
    """The one that holds the ticket, counted from 1."""
    first_ticket: int
    last_ticket: int


class SectionUse(Model):
    section: str
    title: str
    capacity: int
    demand: int
    """The students whose best timetable holds it."""
    expected: float
    seated: int
    waiting: int = 0
    """The length of its wait-list."""
    min_size: int | None = None
    pinned: int = 0
    cross_listed: tuple[str, ...] = ()
    """The other sections of its class, which have no row. All the figures are for the whole class."""

    @property
    def too_small(self) -> bool:
        """A section with no seats is not offered, so there is nothing left to decide about it."""
        return self.capacity > 0 and self.seated < (self.min_size or 0)


class RulesApplied(Model):
    """How many students each rule touched. Shares and envy are over what the rules leave to a student."""

    students_barred: int = 0
    """They listed a section that they may not take."""
    students_keeping_time_free: int = 0
    students_with_min_credits: int = 0
    students_with_groups: int = 0
    """They want at most so many of some sections."""
    students_with_pairs: int = 0
    linked_sections: int = 0
    students_pinned: int = 0
    students_only_pinned: int = 0
    """They have pinned seats, and want nothing more that they could be given."""


class Report(Model):
    round: RoundId
    mechanism: MechanismName
    capacity: Capacity
    seed_source: str
    seed: str
    seed_proves: str
    students: int
    students_without_preferences: int
    students_withdrawn: int = 0
    """Of those without preferences: they took them back."""
    students_removed: int = 0
    """Of those without preferences: the registrar removed them."""
    students_without_options: int
    """They gave preferences, but want nothing that has seats and fits their limits."""
    students_moved: int
    """Their timetable was changed by the capacity policy."""
    students_cut_short: int
    """The search for their best timetable ran out of steps."""
    seats: int
    seats_given: int
    empty_seats: int
    welfare: Welfare
    plain_lottery: PlainLottery | None = None
    """For comparison. A follow-up round has none."""
    envy: Envy
    over_allocation: OverAllocation
    optimality: Optimality | None
    sampling: Sampling | None = None
    equilibrium: Equilibrium | None = None
    competitive: Competitive | None = None
    floor: FloorKept | None = None
    amendments: tuple[Change, ...] = ()
    """What the registrar changed while the round was open."""
    rules: RulesApplied = RulesApplied()
    below_min_size: tuple[str, ...] = ()
    """The sections that ended with fewer students than their `min_size`."""
    tiers: tuple[Tier, ...] = ()
    """In the order served, if students differ in priority. Envy of an earlier tier is then not counted."""
    quotas: QuotaReport | None = None
    follow_up: FollowedUp | None = None
    listed: ListedDraw | None = None
    reading: dict[str, int] = Field(default_factory=dict)
    """For a round that was run from files: how much of each kind the reader set aside or repaired."""
    timings: dict[Literal["solve", "draw"], float]
    """Seconds."""
    sections: tuple[SectionUse, ...]

    @property
    def students_silent(self) -> int:
        """They have no preferences, and neither withdrew nor were removed."""
        return self.students_without_preferences - self.students_withdrawn - self.students_removed
