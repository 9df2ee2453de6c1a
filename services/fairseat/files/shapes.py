"""A file of preferences, in any shape, as the long table of its language."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial

from fairseat.files import preflib
from fairseat.files.answers import (
    Answers,
    entry_of,
    find_answers,
    items,
    names_answer,
    nth_choice,
    question_of,
)
from fairseat.files.header import among, fit, is_form, numbering, other_names
from fairseat.files.layouts import LAYOUTS
from fairseat.files.mapping import read_mapped
from fairseat.files.meaning import language_of, refuse_ranks_as_ratings, scaled, stated_language
from fairseat.files.problems import Problems, listed
from fairseat.files.responses import counted, names_students, student_column
from fairseat.files.sheet import Column, Sheet
from fairseat.files.source import Source
from fairseat.files.spelling import Known, respelled
from fairseat.files.synonyms import FORM, RANK_OR_RATING, SENT_AT, key
from fairseat.files.table import Table, check_the_rest, named_table, refuse_doubtful_text
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import LANGUAGES, Language

_SHAPES = {
    "matrix": "a column for each section",
    "grid": "a grid with a column for each section",
    "choices": "a column for each choice",
    "list": "a ranking, best first, in {}",
}


def read_long(source: Source, sections: Known, roster: Known, problems: Problems) -> tuple[Language, Table]:
    """Raises InputError if the file as a whole cannot be read."""
    if preflib.is_preflib(source):
        language, table = preflib.long_table(source, sections, problems)
    else:
        stated = stated_language(source)
        languages = [stated] if stated else list(LANGUAGES)
        expected = f"{LAYOUTS[languages[0]].columns.expected} Or give each section or choice a column."
        sheet = read_mapped(source, partial(_fit, languages, sections), expected, problems)
        language, table = _any_shape(sheet, languages, sections, roster, problems)
    table = respelled(table, LAYOUTS[language].entry, sections, problems)
    return language, scaled(table, language, problems)


def _fit(languages: Sequence[Language], sections: Known, cells: Sequence[str]) -> tuple[int, ...]:
    long = max(fit(LAYOUTS[language].columns, cells) for language in languages)
    if long[0]:
        return 2 + long[0], *long
    filled = [cell for cell in cells if cell]
    if len(filled) + (not cells[0]) < 2:
        return 0, long[1] > 0
    whose = any(names_students(cell) or key(cell) in FORM for cell in filled)
    answers = sum(names_answer(cell, sections) for cell in filled)
    # Nothing more is counted, so that the header wins over any row of answers under it.
    if whose and (answers or len(filled) > 2):
        return 2, answers > 0
    corner = not cells[0] and (answers > 0 or (len(filled) > 1 and not sections))
    return (int(whose or corner or answers > 1 or any(map(nth_choice, filled))),)


def _any_shape(
    sheet: Sheet, languages: Sequence[Language], sections: Known, roster: Known, problems: Problems
) -> tuple[Language, Table]:
    counter = numbering(sheet)
    named = [column for column in sheet.columns if column not in counter]
    spellings = [spelling for column in named for spelling in column.spellings]
    fits = {language: fit(LAYOUTS[language].columns, spellings)[:2] for language in languages}
    best = [language for language in languages if fits[language] == max(fits.values())]
    # "Sections" is a section before it is a bundle.
    best = [language for language in best if LAYOUTS[language].entry == LAYOUTS[best[0]].entry]
    whole = fits[best[0]][0]
    has_entry = among(named, other_names(LAYOUTS[best[0]].entry))
    is_wide = any(names_answer(spelling, sections) for spelling in spellings)
    if whole < 2 and (is_wide or not (has_entry and (whole or _vague(sheet)))):
        student = student_column(sheet, roster)
        answers = find_answers(sheet, student, sections, problems)
        # With no catalogue to say otherwise, a misspelt long table would pass for a matrix.
        if answers and (answers.shape != "matrix" or sections or fits[best[0]][1] < 2):
            return _wide(sheet, student, answers, sections, roster, problems)
        if not answers and fits[best[0]][1] < 2:
            raise InputError(
                f"{sheet.at_header}: no column is known to hold preferences. The header has "
                f"{listed(column.heading for column in sheet.columns)}. Head them with section ids, with "
                f"choice 1, choice 2 and so on, or with {', '.join(LAYOUTS[best[0]].header)}. Or use "
                f"{sheet.source.setting('columns', 'NAME=HEADING')}."
            )
    return _long(sheet, best, bool(whole), sections, roster, problems)


def _vague(sheet: Sheet) -> list[Column]:
    return among(sheet.columns, [RANK_OR_RATING])


def _long(
    sheet: Sheet, best: Sequence[Language], whole: bool, sections: Known, roster: Known, problems: Problems
) -> tuple[Language, Table]:
    source, language = sheet.source, best[0]
    if whole and len(best) > 1:
        raise InputError(
            f"{sheet.at_header}: there are columns for both {' and '.join(best)}. "
            f"Leave one out with {source.setting('ignore', 'HEADING')}."
        )
    if len(vague := _vague(sheet)) == 1 and not among(sheet.columns, other_names(LAYOUTS[language].number)):
        given = set(vague[0].cells) - {""}
        language = language_of(source, sheet.at_header, given, "", len(sheet.rows), problems)
        number = LAYOUTS[language].number
        problems.note(f"{source.name}: the column {quoted(vague[0].heading)} is read as {number}.")
        sheet = sheet.with_column(number, vague[0].cells, instead_of=vague)
    known_ids = sections.titles.keys() | roster.titles.keys() if sheet.guessed else ()
    table = named_table(sheet, LAYOUTS[language].columns, problems, known_ids)
    return language, respelled(table, "student", roster, problems)


def _wide(
    sheet: Sheet, student: Column | None, answers: Answers, sections: Known, roster: Known, problems: Problems
) -> tuple[Language, Table]:
    source = sheet.source
    if student is None:
        raise InputError(
            f"{sheet.at_header}: no column is known to hold the students. The header has "
            f"{listed(c.heading for c in sheet.columns)}. Use {source.setting('columns', 'student=HEADING')}."
        )
    columns = list(answers.columns)
    check_the_rest(
        sheet, [student, columns[0]], [student, *columns, *among(sheet.columns, SENT_AT)], problems
    )
    several_in_a_row = len(columns) > 1 or any(";" in cell for cell in columns[0].cells)
    form = is_form(sheet) or (answers.shape != "matrix" and several_in_a_row)
    whose = counted(sheet, student, columns, roster, problems, form=form)
    places, entries, numbers = [], [], []
    for at, entry, number in _cells(whose, answers, sections):
        places.append(at)
        entries.append(entry)
        numbers.append(number)
    language = _language(sheet, answers, set(entries), set(numbers), problems)
    layout = LAYOUTS[language]
    table = Table(
        source,
        [sheet.rows[at] for at in places],
        {"student": [whose[at] for at in places], layout.entry: entries, layout.number: numbers},
        comma_locale=sheet.delimiter == ";",
        complete=sheet.complete,
    )
    if language == "ratings":
        refuse_ranks_as_ratings(table, sheet.at_header)
    if sheet.guessed:
        refuse_doubtful_text(
            table, layout.columns.ids, sections.titles.keys() | roster.titles.keys(), problems
        )
    shape = _SHAPES[answers.shape].format(quoted(columns[0].heading))
    problems.note(
        f"{source.name}: read as {language}, with students in "
        f"{quoted(student.heading) if student.heading else 'the first column'} and {shape}."
    )
    return language, table


def _cells(whose: Mapping[int, str], answers: Answers, sections: Known) -> Iterator[tuple[int, str, str]]:
    """The place, entry and number of every answer."""
    entry = cache(lambda label: entry_of(label, sections) or sections.meant_by(label))
    for at in whose:
        for column, meaning in answers.columns.items():
            if not (cell := column.cells[at]):
                continue
            if answers.shape == "choices":
                yield at, entry(cell), meaning
            elif answers.shape == "list":
                yield from ((at, entry(item), str(rank)) for rank, item in enumerate(items(cell, column), 1))
            else:
                yield at, meaning, cell


def _language(
    sheet: Sheet, answers: Answers, entries: set[str], numbers: set[str], problems: Problems
) -> Language:
    source, first = sheet.source, next(iter(answers.columns))
    if answers.shape in ("matrix", "grid"):
        question = question_of(first)
        return language_of(source, sheet.at_header, numbers, question, len(answers.columns), problems)
    if source.kind == "bids" or source.options.numbers == "ratings":
        raise InputError(
            f"{sheet.at_header}: {quoted(first.heading)} gives an order, and not the numbers that "
            f"{stated_language(source)} need. Give this table as choices or rankings."
        )
    if source.options.scale:
        raise InputError(
            f"{sheet.at_header}: {quoted(first.heading)} holds sections, so no scale applies to it."
        )
    bundles = source.kind == "preferences" and any("+" in entry for entry in entries)
    return "rankings" if bundles or source.kind == "rankings" else "choices"
