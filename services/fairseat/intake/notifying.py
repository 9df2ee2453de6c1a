"""Finds the students on whom an amendment bears, and words what each is told."""

from collections.abc import Iterator, Sequence

from fairseat.audit.amendments import Change
from fairseat.events.amendments import RoundAmended, StudentNotified
from fairseat.events.base import event_id
from fairseat.events.deadlines import time_text
from fairseat.events.history import Round
from fairseat.market.errors import quoted

_NAMED = 10
_REMOVED = "The registrar removed you from this round. You will get no seats in it, whatever you submitted."
_STANDS = "The rest of your submission stands, and you may replace it until the close."


def notices_of(round_: Round, amended: RoundAmended) -> Iterator[StudentNotified]:
    """From the round as it was before. A deadline or a new section bears on everyone."""
    change, removed = amended.amendment.change, set(amended.removed)
    for_all, by_section = _for_everyone(round_, change), _for_each_section(change)
    students = round_.counted.keys() | removed
    if for_all:
        students |= {student.id for student in round_.listed} - round_.removed
    for student in sorted(students):
        counted = None if student in removed or not by_section else round_.counted.get(student)
        wants = None if counted is None else counted.accepted.entry.preferences
        theirs = [] if wants is None else sorted(by_section.keys() & wants.sections)
        if student in removed or theirs or for_all:
            words = [*(by_section[name] for name in theirs), *for_all, *[_STANDS] * bool(theirs)]
            yield StudentNotified(
                id=event_id("notified", round_.id, amended.number, student),
                round=round_.id,
                student=student,
                amendment=amended.number,
                sections=tuple(theirs),
                removed=student in removed,
                message=_REMOVED if student in removed else " ".join(words),
            )


def _for_each_section(change: Change) -> dict[str, str]:
    resized = {
        name: f"The seats in {quoted(name)} went from {resize.before:,} to {resize.after:,}."
        for name, resize in change.capacities.items()
    }
    return resized | {
        name: f"{quoted(name)} is cancelled, and nobody will get it." for name in change.cancelled
    }


def _for_everyone(round_: Round, change: Change) -> list[str]:
    words = []
    # Those who left a cancelled section out of their preferences may want it now that it is back.
    if offered := sorted([*change.added, *round_.cancelled.intersection(change.capacities)]):
        words.append(f"Now on offer: {_listed(offered)}. To ask for a section, submit again with it listed.")
    if change.closes_at is not None:
        words.append(f"The round now closes at {time_text(change.closes_at, round_.opened.time_zone)}.")
    return words


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(map(quoted, names[:_NAMED])) + more
