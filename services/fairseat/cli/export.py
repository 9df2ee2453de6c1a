"""The `export` command."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fairseat.cli.console import count, rows, say, warn, working
from fairseat.cli.options import option
from fairseat.market.errors import InputError, quoted

if TYPE_CHECKING:
    from fairseat.files.exports.result import Result
    from fairseat.files.exports.term import Term

_CALENDARS, _PREFERENCES = "calendars", "preferences"
_SECTIONS_NAMED = 5


def export(
    folder: Annotated[
        Path, typer.Argument(metavar="RESULT_FOLDER", help="What `allocate` or `round results` wrote.")
    ],
    out: Annotated[Path, option("out", "The folder for the exports.", metavar="DIR")],
    first_day: Annotated[
        str | None, option("first-day", "For calendars: the term's first day.", metavar="YYYY-MM-DD")
    ] = None,
    last_day: Annotated[
        str | None, option("last-day", "For calendars: the term's last day.", metavar="YYYY-MM-DD")
    ] = None,
    time_zone: Annotated[
        str | None, option("time-zone", "For calendars: like America/New_York.", metavar="ZONE")
    ] = None,
    holidays: Annotated[
        list[str] | None,
        option("holidays", "Days with no classes, like 2027-02-15,2027-03-15..2027-03-19.", metavar="DAYS"),
    ] = None,
    second_half: Annotated[
        str | None, option("second-half", "For half-term sections: its first day.", metavar="YYYY-MM-DD")
    ] = None,
    preferences: Annotated[
        bool, option("preferences", "Also write each student's preferences, which are personal data.")
    ] = False,
) -> None:
    """Write a result's class lists, timetables and calendars."""
    from fairseat.files.exports.preferences import read_back_fault
    from fairseat.files.results import read_result
    from fairseat.files.writing import check_writable, write_set

    term = _term(first_day, last_day, time_zone, holidays or [], second_half)
    check_writable(out, folder=True)
    with working("Checking the result") as show:
        result = read_result(folder)
        show("Writing")
        write_set(out, _files(result, term, preferences), private=[_PREFERENCES])
        fault = read_back_fault(result, out / _PREFERENCES) if preferences else None
    say(_summary(result, term, preferences, out))
    if fault:
        warn(f"The preferences are written in full, but do not read back as they are: {fault}")


def _term(
    first: str | None, last: str | None, zone: str | None, holidays: Sequence[str], half: str | None
) -> "Term | None":
    from fairseat.files.exports.term import Term, parse_day, parse_holidays

    if first is None and last is None and half is None and not holidays:
        return None
    if first is None or last is None or zone is None:
        given = {"--first-day": first, "--last-day": last, "--time-zone": zone}
        raise InputError(f"Calendars also need {' and '.join(n for n in given if given[n] is None)}.")
    days_off = parse_holidays("--holidays", ",".join(holidays))
    middle = None if half is None else parse_day("--second-half", half)
    return Term(parse_day("--first-day", first), parse_day("--last-day", last), zone, days_off, middle)


def _files(result: "Result", term: "Term | None", preferences: bool) -> Iterator[tuple[str, bytes]]:
    from fairseat.files.exports.calendars import calendar_files
    from fairseat.files.exports.lists import list_files
    from fairseat.files.exports.preferences import market_files

    yield from list_files(result)
    if preferences:
        yield from ((f"{_PREFERENCES}/{name}", content) for name, content in market_files(result))
    if term is not None:
        yield from ((f"{_CALENDARS}/{name}", content) for name, content in calendar_files(result, term))


def _summary(result: "Result", term: "Term | None", preferences: bool, out: Path) -> str:
    from fairseat.files.exports.calendars import sections_without_meetings
    from fairseat.files.exports.sheets import needs_guard

    held = result.timetables.values()
    empty = len(result.sections) - len(set().union(*held))
    heading = (
        f"Exported {count(sum(map(len, held)), 'seat')}: {count(len(result.sections), 'section')} "
        f"({empty:,} empty) and {count(len(held), 'student')} ({sum(not b for b in held):,} with no seat)."
    )
    files = [
        ("Class lists", f"{out / 'class-lists.xlsx'} and .csv"),
        ("Timetables", f"{out / 'timetables.xlsx'} and .csv"),
    ]
    notes = []
    if term is None:
        files.append(("Calendars", "none: give --first-day, --last-day and --time-zone to get them"))
    else:
        files.append(("Calendars", f"{out / _CALENDARS}, where index.csv says whose is which"))
        if untimed := sorted(sections_without_meetings(result, term)):
            named = ", ".join(map(quoted, untimed[:_SECTIONS_NAMED]))
            more = f" and {len(untimed) - _SECTIONS_NAMED:,} more" if len(untimed) > _SECTIONS_NAMED else ""
            notes.append(f"With no meeting in the term, and so a note on its first day: {named}{more}.")
    if preferences:
        files.append(("Preferences", f"{out / _PREFERENCES}, which only you can read"))
        notes.append("The preferences come without students' attributes, which a record does not hold.")
    if guarded := next(filter(needs_guard, [*result.students, *result.sections]), None):
        notes.append(
            f"In the CSV lists, an id like {quoted(guarded)} has ' before it, so that a spreadsheet keeps it "
            "as text. The workbooks have it plain."
        )
    return "\n".join([heading, rows(*files), *([""] if notes else []), *notes])
