"""The `export` command."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fairseat.cli.console import count, rows, say, warn, working
from fairseat.cli.options import option
from fairseat.cli.term import FirstDay, Holidays, LastDay, SecondHalf, term_dates
from fairseat.market.errors import quoted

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
    first_day: FirstDay = None,
    last_day: LastDay = None,
    time_zone: Annotated[
        str | None, option("time-zone", "For calendars: like America/New_York.", metavar="ZONE")
    ] = None,
    holidays: Holidays = None,
    second_half: SecondHalf = None,
    preferences: Annotated[
        bool, option("preferences", "Also write each student's preferences, which are personal data.")
    ] = False,
) -> None:
    """Write a result's class lists, timetables and calendars."""
    from fairseat.files.exports.preferences import read_back_fault
    from fairseat.files.exports.term import Term
    from fairseat.files.results import read_result
    from fairseat.files.writing import check_writable, write_set

    dates = term_dates(first_day, last_day, time_zone, holidays, second_half)
    term = None if dates is None else Term.of(dates, time_zone, ())
    check_writable(out, folder=True)
    with working("Checking the result") as show:
        result = read_result(folder)
        show("Writing")
        write_set(out, _files(result, term, preferences), private=[_PREFERENCES])
        fault = read_back_fault(result, out / _PREFERENCES) if preferences else None
    say(_summary(result, term, preferences, out))
    if fault:
        warn(f"The preferences are written in full, but do not read back as they are: {fault}")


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
