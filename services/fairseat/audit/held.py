"""A follow-up round's promise that nobody is worse off, and its part of the report."""

from collections.abc import Mapping

import numpy as np

from fairseat.audit.record import Record
from fairseat.audit.report import FollowedUp, Report
from fairseat.lottery.floor import worths
from fairseat.market.errors import quoted
from fairseat.market.holdings import Held, with_pins
from fairseat.market.kernel import Floats
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.market.seating import Seating

_ROUNDING = 1e-12


def _worth(market: Market, timetables: Mapping[str, Bundle]) -> Floats:
    values = market.valuations
    seats = [market.seating.contested(s.id, timetables.get(s.id, ())) for s in market.students]
    sections = np.array([n for bundle in seats for n in values.numbers(bundle)], np.int64)
    return worths(values, values.type_of, list(map(len, seats)), sections)


def worse_off(market: Market, held: Held, timetables: Mapping[str, Bundle]) -> str | None:
    """It owes nothing to the steps of the draw. `market` must come from `with_holdings`."""
    losses = (_worth(market, held) - _worth(market, timetables)).tolist()
    for student, loss in zip(market.students, losses, strict=True):
        if loss > _ROUNDING or not set(student.pinned).issubset(timetables.get(student.id, ())):
            return f"{quoted(student.id)} is worse off than with the seats that they held"
    return None


def with_follow_up(
    report: Report, market: Market, record: Record, timetables: Mapping[str, Bundle]
) -> Report:
    """The market pins the seats of those who sent nothing. The report counts only the registrar's pins."""
    entries = record.private.entries if record.private else ()
    pinned = Seating(market.sections, {entry.id: entry.pinned for entry in entries if entry.pins})
    holders = [student for student in market.students if student.id in record.held]
    stayed = sum(timetables[s.id] == with_pins(s, record.held[s.id]) for s in holders)
    changes = {
        "follow_up": FollowedUp(
            holders=len(holders),
            seats_held=sum(map(len, record.held.values())),
            improved=len(holders) - stayed,
            stayed=stayed,
        ),
        "rules": report.rules.model_copy(update={"students_pinned": len(pinned.pinned)}),
        "sections": tuple(
            row.model_copy(update={"pinned": pinned.pins[row.section]}) for row in report.sections
        ),
    }
    return report.model_copy(update=changes)
