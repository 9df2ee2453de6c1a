"""In a table with a row for each response: which columns hold preferences, and in what shape."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from fairseat.files.cells import is_number
from fairseat.files.header import among, called, is_form
from fairseat.files.mapping import repeated
from fairseat.files.problems import Problems, listed
from fairseat.files.sheet import Column, Sheet
from fairseat.files.spelling import Known
from fairseat.files.synonyms import ASIDES
from fairseat.market.errors import InputError, quoted, unknown

_WORDS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_ORDINAL = rf"([0-9]{{1,3}})(?:st|nd|rd|th)|({'|'.join(_WORDS)}|top)"
_CHOICE = r"(?:choice|preference|pref|pick|rank|option|priority|wish)"
# After "Rank 5", as after "Choice 5", the word "courses" would show that 5 is no rank.
_NO_PLURAL = r"(?=\Z| (?:optional|required|course|section|class|id|code|if|most|least|selected)\b)"
_NTH_CHOICE = re.compile(
    rf"\b(?:{_ORDINAL})(?: \w+)? {_CHOICE}\b|\A(?:{_ORDINAL})\Z"
    rf"|\b{_CHOICE} ?(?:no |number )?([0-9]{{1,3}}){_NO_PLURAL}"
)
_GRID = re.compile(r"([^\[]*)\[(.+)\]", re.DOTALL)
_DASH = re.compile(r"\s[-\u2013\u2014]\s")
_ORDERED = {"ranking", "rankedlist", "order", "preferenceorder"}
_RANKING = _ORDERED | {"choices", "preferences"}
_LONGEST_HEADING = 2_000


class Answers(NamedTuple):
    shape: Literal["matrix", "grid", "choices", "list"]
    columns: dict[Column, str]
    """For a matrix or a grid, each column's section or bundle. For choices, its rank."""


def nth_choice(text: str) -> int | None:
    """2 for `Second choice`, `choice_2` or `Your courses [2nd]`."""
    if len(text) > _LONGEST_HEADING:
        return None
    part = grid[2] if (grid := _GRID.fullmatch(text)) else text
    if found := _NTH_CHOICE.search(" ".join(re.findall(r"[^\W_]+", part.lower()))):
        word = next(filter(None, found.groups()))
        return int(word) if word.isdecimal() else _WORDS.index(word.replace("top", "first")) + 1
    return None


def entry_of(label: str, sections: Known) -> str | None:
    """The known section, or bundle of them, that a heading or a cell stands for."""
    parts = [sections.id(part.strip()) for part in label.split("+")]
    return "+".join(filter(None, parts)) if all(parts) else sections.labelled(label)


def names_answer(heading: str, sections: Known) -> bool:
    return bool(sections.id(heading) or _GRID.fullmatch(heading) or nth_choice(heading))


def question_of(column: Column) -> str:
    """What a grid's heading asks, without the section that it asks about."""
    return (_question_and_label(column, Known({})) or ("",))[0]


def items(cell: str, column: Column) -> list[str]:
    """The entries of a ranking in one cell."""
    # Forms join ticked boxes, which have no order, with commas. So those need a heading that says otherwise.
    marks = ";>\n," if among([column], [_ORDERED]) else ";"
    mark = next((mark for mark in marks if mark in cell), ";")
    return [item.strip() for item in cell.split(mark) if item.strip()]


def find_answers(sheet: Sheet, student: Column | None, sections: Known, problems: Problems) -> Answers | None:
    """Raises InputError if the table has several shapes."""
    free = [c for c in sheet.columns if c is not student and not _is_aside(c, sections)]
    free = [column for column in free if column.heading]
    grid = _grid(sheet, free, sections)
    matrix = _matrix([column for column in free if column not in grid], sections)
    choices = _choices([c for c in free if c not in grid and c not in matrix], sections)
    rest = [c for c in free if c not in grid and c not in matrix and c not in choices]
    lists = dict.fromkeys(_lists(rest, sections), "")
    # Mapped columns are sections whatever their headings look like, and so mix with either kind.
    numbered = Answers("grid" if grid else "matrix", grid | matrix)
    found = [a for a in (numbered, Answers("choices", choices), Answers("list", lists)) if a.columns]
    if not found and not sections and not is_form(sheet):
        numeric = {c: sections.meant_by(c.heading) for c in rest if any(map(is_number, set(c.cells)))}
        found = [Answers("matrix", numeric)] if numeric else []
    if not found:
        return None
    if len(found) > 1 or len(lists) > 1:
        firsts = [next(iter(answers.columns)) for answers in found] if len(found) > 1 else list(lists)
        raise InputError(
            f"{sheet.at_header}: the columns {listed(c.heading for c in firsts)} each state preferences in a "
            f"way of their own. Leave all but one way out with {sheet.source.setting('ignore', 'HEADING')}."
        )
    _refuse_repeats(sheet, found[0])
    _report_strays(sheet, found[0], [c for c in rest if c not in found[0].columns], sections, problems)
    return found[0]


def _is_aside(column: Column, sections: Known) -> bool:
    if column.place < 0:
        return column.heading == "timestamp"
    return bool(among([column], [ASIDES])) and column.heading not in sections.titles


def _question_and_label(column: Column, sections: Known) -> tuple[str, str] | None:
    """Google's `Question [label]`, or Qualtrics' `Question - label`."""
    text = column.heading
    if len(text) > _LONGEST_HEADING or sections.id(text):
        return None
    if found := _GRID.fullmatch(text):
        # The question can have brackets of its own.
        splits = [(found[1], found[2]), (text[: text.rindex("[")], text[text.rindex("[") + 1 : -1])]
    else:
        splits = [(text[: cut.start()], text[cut.end() :]) for cut in _DASH.finditer(text) if column.code]
    splits = [(question.strip(), label.strip()) for question, label in splits]
    return next((split for split in splits if entry_of(split[1], sections)), splits[0] if splits else None)


def _grid(sheet: Sheet, free: Sequence[Column], sections: Known) -> dict[Column, str]:
    """Every column of each question that asks about a section, or that has the answers of one that does."""
    questions: dict[str, dict[Column, str]] = defaultdict(dict)
    for column in free:
        split = _question_and_label(column, sections)
        if split and (entry_of(split[1], sections) or not nth_choice(split[1])):
            questions[split[0]][column] = split[1]
    if sections:
        asked = [q for q in questions.values() if any(entry_of(label, sections) for label in q.values())]
    else:
        given = sheet.source.options.scale
        asked = [
            q
            for q in questions.values()
            if any(is_number(a) or a in given or nth_choice(a) for a in _cells(q))
        ]
    used = set().union(*map(_cells, asked))
    asked += [q for q in questions.values() if q not in asked and len(q) > 1 and _cells(q) & used]
    return {c: entry_of(label, sections) or sections.meant_by(label) for q in asked for c, label in q.items()}


def _cells(columns: Collection[Column]) -> set[str]:
    return {cell for column in columns for cell in set(column.cells)} - {""}


def _matrix(free: Sequence[Column], sections: Known) -> dict[Column, str]:
    found = {}
    for column in free:
        if entry := next(filter(None, (entry_of(text, sections) for text in column.spellings)), None):
            found[column] = entry
        elif column.place < 0 and not nth_choice(column.heading) and not among([column], [_RANKING]):
            found[column] = column.heading
    return found


def _holds_sections(column: Column, sections: Known) -> bool:
    return any(entry_of(cell, sections) for cell in _cells([column]))


def _choices(free: Sequence[Column], sections: Known) -> dict[Column, str]:
    ranks = {c: rank for c in free if (rank := next(filter(None, map(nth_choice, c.spellings)), None))}
    # "Why is this your first choice?" gives way to "First choice".
    holding = {column for column in ranks if column.place < 0 or _holds_sections(column, sections)}
    taken = {ranks[column] for column in holding}
    return {column: str(rank) for column, rank in ranks.items() if column in holding or rank not in taken}


def _lists(free: Sequence[Column], sections: Known) -> list[Column]:
    if named := called(free, "ranking"):
        return named

    def is_list(column: Column) -> bool:
        cells = [cell for cell in _cells([column]) if ";" in cell or among([column], [_RANKING])]
        if sections:
            return any(entry_of(item, sections) for cell in cells for item in items(cell, column))
        return bool(among([column], [_RANKING])) or len(cells) * 2 > len(_cells([column]))

    return list(filter(is_list, free))


def _refuse_repeats(sheet: Sheet, answers: Answers) -> None:
    columns = defaultdict(list)
    for column, meaning in answers.columns.items():
        columns[f"choice {meaning}" if answers.shape == "choices" else meaning].append(column)
    twice = {
        repeated(sheet, name, same): [sheet.header_row] for name, same in columns.items() if len(same) > 1
    }
    faults = Problems()
    faults.add_kind(sheet.source.name, twice)
    faults.raise_any()


def _report_strays(
    sheet: Sheet, answers: Answers, rest: Sequence[Column], sections: Known, problems: Problems
) -> None:
    """Columns that would be left out, though they seem to hold preferences too."""
    source = sheet.source
    ignoring = source.setting("ignore", "HEADING")
    faults = {}
    if answers.shape == "matrix" and sections.complete:
        used = _cells(answers.columns)
        for column in rest:
            if any(is_number(cell) or cell in used for cell in _cells([column])):
                cause = unknown("section", column.heading, sections.titles)
                faults[f"{cause} If that column is something else, use {ignoring}."] = [sheet.header_row]
    elif answers.shape == "grid":
        questions = {question_of(column) for column in answers.columns} - {""}
        stems = {column.code.rpartition("_")[0] for column in answers.columns} - {""}
        for column in rest:
            is_part = column.heading.startswith(tuple(questions)) or column.code.rpartition("_")[0] in stems
            if is_part and _cells([column]) & _cells(answers.columns):
                cause = f"the column {quoted(column.heading)} seems part of the grid, but names no section"
                faults[f"{cause}. Correct it, or use {ignoring}."] = [sheet.header_row]
    elif answers.shape in ("choices", "list"):
        for column in rest:
            cells = _cells([column])
            if sum(entry_of(cell, sections) is not None for cell in cells) * 2 > len(cells):
                cause = f"the column {quoted(column.heading)} holds sections, but does not say which choice"
                advice = source.setting("columns", "choice_9=HEADING")
                faults[f"{cause} they are. Use {advice}, or else {ignoring}."] = [sheet.header_row]
    if answers.shape == "choices" and not faults and "1" not in answers.columns.values():
        advice = source.setting("columns", "choice_1=HEADING")
        faults[f"there is no column for the first choice. Use {advice}."] = [sheet.header_row]
    problems.add_kind(source.name, faults)
