"""The words in which students are told why they lack what they wanted."""

from collections.abc import Iterator
from typing import NamedTuple

from fairseat.audit.outcome import Cause, Outcome
from fairseat.audit.report import Report, SectionUse
from fairseat.market.errors import quoted
from fairseat.market.model import Capacity

_NO_SEATS = {
    "no-preferences": "You gave no preferences.",
    "no-submission": "You submitted no preferences before the close.",
    "rejected": "Everything that you submitted was rejected.",
    "withdrew": "You withdrew from this round.",
    "removed": "The registrar removed you from this round.",
    "no-options": "Nothing that you asked for has seats, is open to you and fits your limits.",
    "unseated": "The draw overfilled a section of yours, and no other timetable that you wanted had room.",
    "lost-draw": "More was asked for than there are seats. You had {chance} of getting none, and drew that.",
}
_DISPLACED = (
    "Students were moved after the draw, to fit the seats and the round's {rules}. "
    "You lost what you drew, and no other timetable that you wanted had room for you."
)
_OVER_QUOTA = (
    "More was asked for than the seats and the registrar's quotas allow. "
    "Your odds had {chance} of no seats, and you drew none."
)
_NO_CHANCE = "Your odds had no chance of any seat, so it was not the draw that left you without one."
_MISSED = {
    "cancelled": "{name} was cancelled.",
    "no-seats": "{name} has no seats.",
    "not-eligible": "The registrar's rules do not let you take {name}.",
    "kept-free": "{name} meets at a time that you asked to keep free.",
    "lost-draw": "You had {chance} of {name}, and drew an outcome without it. {demand}",
    "unseated": "You drew {name}, but {mover}. {demand}",
    "no-chance": "Your odds had no chance of {name}. {demand}{method}",
    "priority": "{name} was filled by students whose priority comes before yours.",
    "quota": "Your odds had no chance of {name}, where a quota limits the seats open to you. {demand}",
    "held": "Other students held all the seats in {name}, and no trade or freed seat came to you.",
}
_TIERS = " Students are served in order of priority."
_OPT = " OPT looks for the fair odds that give {who} together the most{floor}, and not for each one's best."
_ARSD = " In none of the orders of students that ARSD took did you get it from the seats left to you."
_PRICES = (
    " At the published prices of the seats on sale to you, "
    "no odds in your budget beat yours by over 0.1% of your best timetable."
)
_NO_PRICES = " The search for prices did not converge, so your budget might have bought better odds."
_RESERVE = " The reserve policy may keep seats out of the odds, and offers them in a drawn order."


class Told(NamedTuple):
    student: str
    section: str
    """Empty where it tells why the student has no seats."""
    code: str
    message: str


class Wording:
    def __init__(self, report: Report) -> None:
        self._mover, self._no_seats = _mover(report), _no_seats(report)
        is_filled = report.follow_up is not None or report.capacity != Capacity.FLEXIBLE
        self._method = _TIERS * bool(report.tiers) + _method(report)
        self._method += _RESERVE * (report.capacity == Capacity.RESERVE)
        self._facts = {
            name: (quoted(name, whole=True), _demand(row, is_filled, report.quotas is not None))
            for row in report.sections
            for name in (row.section, *row.cross_listed)
        }

    def of(self, cause: Cause) -> str:
        chance = _chance(cause.chance)
        if not cause.section and cause.code == "lost-draw" and cause.chance >= 1:
            return _NO_CHANCE
        if not cause.section:
            return self._no_seats[cause.code].format(chance=chance)
        name, demand = self._facts[cause.section]
        return _MISSED[cause.code].format(
            name=name, chance=chance, demand=demand, mover=self._mover, method=self._method
        )


def all_told(outcome: Outcome, only: str | None = None) -> Iterator[Told]:
    """Everyone's reasons or one student's, in order of student."""
    words = Wording(outcome.report)
    for student, pseudonym in sorted((outcome.names[name], name) for name in outcome.causes):
        for cause in outcome.causes[pseudonym] if only in (None, student) else ():
            yield Told(student, cause.section, cause.code, words.of(cause))


def _mover(report: Report) -> str:
    if report.capacity == Capacity.RESERVE and not report.follow_up:
        return "you were then offered a timetable that you prefer, from the seats left"
    fit = "seats and quotas" if report.quotas else "seats"
    if report.capacity == Capacity.FLEXIBLE and not report.follow_up:
        return f"you were then moved, to fit students to {fit}"
    order = " in order of priority," if report.tiers else ""
    return f"you were then moved, to fit students to {fit}{order} or to a timetable that you prefer"


def _no_seats(report: Report) -> dict[str, str]:
    """With these rules, a student can be left out though no section of theirs is short of seats."""
    has = {"priorities": report.tiers, "quotas": report.quotas, "floor": report.floor}
    rules = " and ".join(name for name in has if has[name])
    words = _NO_SEATS | ({"unseated": _DISPLACED.format(rules=rules)} if rules else {})
    return words | ({"lost-draw": _OVER_QUOTA} if report.quotas else {})


def _method(report: Report) -> str:
    if report.equilibrium is not None:
        return _PRICES if report.equilibrium.converged else _NO_PRICES
    if report.mechanism == "opt":
        who = "each priority's students" if report.tiers else "all students"
        return _OPT.format(who=who, floor=" while everyone keeps the floor" if report.floor else "")
    return _ARSD if report.mechanism == "arsd" else ""


def _demand(row: SectionUse, is_filled: bool, has_quotas: bool) -> str:
    seats = f"{row.capacity:,} seat{'s' * (row.capacity != 1)}"
    if row.seated < row.capacity and not is_filled:
        return "It has room, but the odds are for whole timetables, and empty seats are not offered again."
    if row.seated < row.capacity and has_quotas:
        return "It has room, but no better timetable was found for you that keeps the registrar's quotas."
    if row.seated < row.capacity:
        return "It has room, but no better timetable could be made of your seats and the empty ones."
    if row.demand > row.capacity:
        return f"It has {seats}, and was in the best timetable of {row.demand:,} students."
    return f"It has {seats}, and is full."


def _chance(probability: float) -> str:
    """Rounding never turns a chance into none, or into certainty."""
    if 0 < probability < 0.001:
        return "a chance of under 0.1%"
    return "a chance of over 99.9%" if 0.999 < probability < 1 else f"a chance of {probability:.1%}"
