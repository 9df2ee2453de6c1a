"""In a table with a row for each response: whose it is, and which of a student's responses counts."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from fairseat.files.cells import ids
from fairseat.files.header import among, called, numbering, other_names
from fairseat.files.mapping import repeated
from fairseat.files.problems import Problems, in_rows, listed
from fairseat.files.sheet import Column, Sheet
from fairseat.files.spelling import Known, respelled, undamaged
from fairseat.files.synonyms import SENT_AT, SYNONYMS, key
from fairseat.files.table import Table
from fairseat.files.timestamps import sent_at
from fairseat.market.errors import InputError, quoted

_ASKS_FOR_ID = re.compile(r"student(id|number)")
_STUDENT = frozenset().union(*other_names("student"))
_NAMES = SYNONYMS["student"][-1]


def names_students(heading: str) -> bool:
    """Also a question that asks for the id, and a matrix's corner such as `Student \\ Section`."""
    return key(re.split(r"[\\/]", heading)[0]) in _STUDENT or bool(_ASKS_FOR_ID.search(key(heading)))


def student_column(sheet: Sheet, roster: Known) -> Column | None:
    """The one that the roster knows best, or else the one with the likeliest name."""
    counter = numbering(sheet)
    free = [column for column in sheet.columns if column not in counter]
    found = called(free, "student")
    if not found:
        free = [c for c in free if any(map(names_students, c.spellings)) and any(c.cells)]
        matches = {c: sum(roster.id(cell) is not None for cell in set(c.cells)) for c in free}
        free = [column for column in free if matches[column] == max(matches.values())]
        asked = [column for column in free if not among([column], [_STUDENT])]
        found = among(free, SYNONYMS["student"][:1]) or asked or among(free, SYNONYMS["student"])
    if len(found) > 1:
        raise InputError(f"{sheet.at_header}: {repeated(sheet, 'student', found)}")
    return found[0] if found else next((c for c in sheet.columns if c.place == 0 and not c.heading), None)


def counted(
    sheet: Sheet, student: Column, answers: Sequence[Column], roster: Known, problems: Problems, *, form: bool
) -> dict[int, str]:
    """The place of each response that counts, and whose it is. Only a `form` may repeat a student."""
    name = sheet.source.name
    filled = list(map(any, zip(*(column.cells for column in answers), strict=True)))
    if empty := [row for row, given in zip(sheet.rows, filled, strict=True) if not given]:
        text = f"{name}: responses with no preferences in them are set aside: {in_rows(empty)}."
        problems.note(text, "empty_responses", len(empty))
    places = [at for at, given in enumerate(filled) if given]
    table = Table(
        sheet.source, [sheet.rows[at] for at in places], {"student": [student.cells[at] for at in places]}
    )
    by_student = defaultdict(list)
    for at, who in zip(places, _students(table, roster, problems), strict=True):
        if who is not None:
            by_student[who].append(at)
    several = {who: found for who, found in by_student.items() if len(found) > 1}
    by_name = bool(among([student], [_NAMES])) and not roster
    if sheet.source.options.latest is None and (by_name or not form):
        advice = sheet.source.setting("latest", "row")
        problems.add_kind(
            name,
            {who: [sheet.rows[at] for at in found[1:]] for who, found in several.items()},
            lambda who: (
                f"{quoted(who)} is already in row {sheet.rows[several[who][0]]}. "
                f"Delete one, or if it is one student whose last row counts, use {advice}."
            ),
        )
    last = {who: found[-1] for who, found in by_student.items()} | _latest(sheet, several, problems)
    if earlier := sorted(sheet.rows[at] for who, found in several.items() for at in found if at != last[who]):
        problems.note(
            f"{name}: there are several responses from {listed(several)}. The last counts, and the others "
            f"are set aside: {in_rows(earlier)}.",
            "earlier_responses",
            len(earlier),
        )
    if unfinished := sorted(sheet.rows[at] for at in _unfinished(sheet).intersection(last.values())):
        problems.note(f"{name}: unfinished responses count as far as they go: {in_rows(unfinished)}.")
    return dict(sorted((at, who) for who, at in last.items()))


def _students(table: Table, roster: Known, problems: Problems) -> list[str | None]:
    as_written = table.source.options.ids == "as-written"
    if not roster and not as_written:
        emails = {cell: cell.lower() for cell in table["student"] if "@" in cell[1:] and cell != cell.lower()}
        if emails:
            text = f"{table.name}: email addresses are read in lower case, such as {listed(emails, 1)}."
            problems.note(text, "repaired_ids", len(emails))
        table = table.with_cells("student", emails)
    table = respelled(table, "student", roster, problems)
    faults = defaultdict(list)
    first: dict[str, str] = {}
    for row, who in zip(table.rows, table["student"], strict=True):
        twin = first.setdefault(undamaged(who), who)
        if who.casefold() == "anonymous":
            advice = table.source.setting("columns", "student=HEADING")
            faults[f"the response is anonymous. If another column says whose it is, use {advice}."].append(
                row
            )
        elif who and twin and twin != who and not roster and not as_written:
            cause = (
                f"{quoted(who)} and {quoted(twin)} may be one student. Spell them alike, or if they are two"
            )
            faults[f"{cause}, use {table.source.setting('ids', 'as-written')}."].append(row)
    problems.add_kind(table.name, faults)
    return ids(table, "student", problems)


def _unfinished(sheet: Sheet) -> set[int]:
    columns = called(sheet.as_saved, "finished")
    return {at for column in columns for at, cell in enumerate(column.cells) if key(cell) in ("0", "false")}


def _latest(sheet: Sheet, several: Mapping[str, list[int]], problems: Problems) -> dict[str, int]:
    """A sheet may have been sorted since, so its times decide where it has any."""
    unfinished = _unfinished(sheet)
    # A response that was never sent does not replace one that was.
    rivals = {who: [at for at in found if at not in unfinished] or found for who, found in several.items()}
    option = sheet.source.options.latest
    stamps = called(sheet.columns, "timestamp") or among(sheet.as_saved, SENT_AT)
    if not (stamps and rivals) or option == "row":
        return {who: found[-1] for who, found in rivals.items()}
    cells = stamps[0].cells
    orders = [option == "day-first"] if option else [False, True]
    readings = [[sent_at(cell, day_first=order) for cell in cells] for order in orders]
    fewest = min(times.count(None) for times in readings)
    readings = [times for times in readings if times.count(None) == fewest]
    last, faults = {}, {}
    for who, found in rivals.items():
        last[who] = found[-1]
        cause = f"{quoted(who)} has several responses, and which is last cannot be told from the"
        if len(found) == 1:
            continue
        if bad := [at for at in found if any(times[at] is None for times in readings)]:
            advice = sheet.source.setting("latest", "row")
            faults[f"{cause} time {quoted(cells[bad[0]])}. For the lowest, use {advice}."] = [
                sheet.rows[bad[0]]
            ]
            continue
        last[who], *others = {max((times[at], at) for at in found)[1] for times in readings}
        if others:
            advice = sheet.source.setting("latest", "day-first", "month-first")
            faults[f"{cause} date {quoted(cells[found[-1]])}. Use {advice}."] = [sheet.rows[found[-1]]]
    problems.add_kind(sheet.source.name, faults)
    return last
