"""The options that give the term's dates."""

from collections.abc import Sequence
from typing import Annotated

from fairseat.cli.options import option
from fairseat.events.deadlines import TermDates
from fairseat.market.errors import InputError

_DAY = "YYYY-MM-DD"

FirstDay = Annotated[str | None, option("first-day", "For calendars: the term's first day.", metavar=_DAY)]
LastDay = Annotated[str | None, option("last-day", "For calendars: the term's last day.", metavar=_DAY)]
Holidays = Annotated[
    list[str] | None,
    option("holidays", "Days with no classes, like 2027-02-15,2027-03-15..2027-03-19.", metavar="DAYS"),
]
SecondHalf = Annotated[
    str | None, option("second-half", "For half-term sections: its first day.", metavar=_DAY)
]


def term_dates(
    first: str | None, last: str | None, zone: str | None, holidays: Sequence[str] | None, half: str | None
) -> TermDates | None:
    """None if no date is given. Raises InputError if only some are, or no time zone."""
    from fairseat.files.exports.term import parse_day, parse_holidays

    if first is None and last is None and half is None and not holidays:
        return None
    if first is None or last is None or zone is None:
        given = {"--first-day": first, "--last-day": last, "--time-zone": zone}
        raise InputError(f"Calendars also need {' and '.join(n for n in given if given[n] is None)}.")
    # The limit on the number of holidays is for events, so it is left to the gateway.
    return TermDates.model_construct(
        first_day=parse_day("--first-day", first),
        last_day=parse_day("--last-day", last),
        holidays=parse_holidays("--holidays", ",".join(holidays or ())),
        second_half=None if half is None else parse_day("--second-half", half),
    )
