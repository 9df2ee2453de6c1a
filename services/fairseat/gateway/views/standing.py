"""Where a student stands in a round."""

from fairseat.audit.receipts import Receipt
from fairseat.events.base import Instant, instant
from fairseat.events.history import Round, State
from fairseat.gateway.service import Gateway
from fairseat.gateway.views.catalogue import listed
from fairseat.market.holdings import default_limit
from fairseat.market.model import Model, Pin


class Standing(Model):
    round: str
    student: str
    state: State
    closes_at: Instant | None
    max_courses: int
    """The most that the registrar allows them."""
    max_credits: float | None
    min_credits: float | None
    min_choices: int
    pins: tuple[Pin, ...]
    held: tuple[str, ...]
    """In a follow-up round: the seats that they came with."""
    removed: bool
    receipt: Receipt | None
    """For their last accepted submission or withdrawal, which it holds."""
    notices: tuple[str, ...]
    """What they must be told of the round's amendments."""


def takes_part(round_: Round, student: str) -> bool:
    return round_.roster is None or student in round_.roster


def standing(gateway: Gateway, round_: Round, student: str) -> Standing:
    who, opened = listed(round_, student), round_.opened
    held = opened.held.get(student, ())
    limit = default_limit(round_.catalogue, who, held, opened.max_courses)
    return Standing(
        round=round_.id,
        student=student,
        state=round_.state,
        closes_at=None if round_.closes_at is None else instant(round_.closes_at),
        max_courses=limit if who.max_courses is None else who.max_courses,
        max_credits=who.max_credits,
        min_credits=who.min_credits,
        min_choices=opened.min_choices,
        pins=who.pins,
        held=held,
        removed=student in round_.removed,
        receipt=gateway.receipt(round_.id, student),
        notices=tuple(notice.message for notice in gateway.notices(round_.id, student)),
    )
