"""Whether a table's numbers are ranks or ratings, and what its words are worth."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import compress

from fairseat.files.answers import nth_choice
from fairseat.files.cells import is_number
from fairseat.files.layouts import LAYOUTS
from fairseat.files.problems import Problems, listed
from fairseat.files.source import Source
from fairseat.files.spelling import without_point
from fairseat.files.table import Table
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import LANGUAGES, Language

_ASKS_FOR_RANKS = re.compile(r"\brank|\border of preference", re.IGNORECASE)
_ASKS_FOR_RATINGS = re.compile(r"\brat(e|ing)\b|\bhow (much|interested|keen)\b", re.IGNORECASE)
_SMALL_SCALE = 10
_TELLING_ORDERS = 5
"""From so many students who each use 1, 2, 3 and so on once, that is no chance."""


def stated_language(source: Source) -> Language | None:
    """What the option `numbers`, or else the table's name, says."""
    named = next((language for language in LANGUAGES if language == source.kind), None)
    if source.options.numbers is None or named in ("rankings", "bids"):
        return named
    return "choices" if source.options.numbers == "ranks" else "ratings"


def language_of(
    source: Source, where: str, answers: Collection[str], question: str, sections: int, problems: Problems
) -> Language:
    """The language of these answers about so many sections. Raises InputError if they could be in two."""
    stated = stated_language(source)
    if stated and (source.options.numbers or stated in ("rankings", "bids")):
        return stated
    if answers and not source.options.scale and all(map(nth_choice, answers)):
        return "choices"
    values = [*source.options.scale.values()] or [_rough(answer) for answer in answers if is_number(answer)]
    could_be_ranks = not any(0 < value < 1 or value > max(sections, _SMALL_SCALE) for value in values)
    if stated == "ratings" and could_be_ranks and _ASKS_FOR_RANKS.search(question):
        cause = f"the table is one of ratings, but {quoted(question)} asks for ranks."
    elif stated == "choices" and _ASKS_FOR_RATINGS.search(question) and not _ASKS_FOR_RANKS.search(question):
        cause = f"the table is one of choices, but {quoted(question)} asks for ratings."
    elif stated:
        return stated
    elif not could_be_ranks:
        problems.note(f"{source.name}: the numbers cannot be ranks, so they are ratings: higher is better.")
        return "ratings"
    elif not values and answers:
        cause = (
            f"the answers {listed(sorted(answers))} are words. Give each a number, as with "
            f"{source.setting('scale', 'ANSWER=3')}. Such numbers could be ranks or ratings."
        )
    else:
        cause = "the numbers could be ranks, where 1 is best, or ratings, where higher is better."
    raise InputError(f"{where}: {cause} Say which with {source.setting('numbers', 'ranks', 'ratings')}.")


def refuse_ranks_as_ratings(table: Table, where: str) -> None:
    """For a matrix or a grid that only its name says to be ratings."""
    options = table.source.options
    if options.numbers or options.scale:
        return
    given = defaultdict(list)
    for student, answer in zip(table["student"], table["rating"], strict=True):
        given[student].append(answer)
    orders = 0
    for answers in given.values():
        values = sorted(filter(None, map(_rough, answers)))
        if values != list(range(1, len(values) + 1)):
            return
        orders += len(values) > 2
    if orders >= _TELLING_ORDERS:
        raise InputError(
            f"{where}: the table is one of ratings, but every row counts 1, 2, 3 and so on, as ranks do. "
            f"Say which they are with {table.source.setting('numbers', 'ranks', 'ratings')}."
        )


def _rough(number: str) -> float:
    try:
        return float(number.replace(",", "."))
    except ValueError:
        return 1.0


def scaled(table: Table, language: Language, problems: Problems) -> Table:
    """With the option `scale` applied to its answers, and `2nd choice` as the rank 2."""
    column = LAYOUTS[language].number
    scale = {_loose(answer): value for answer, value in table.source.options.scale.items()}
    # A scale that moves some numbers must move all.
    closed = any(is_number(answer) and _rough(answer) != value for answer, value in scale.items())
    changes, unranked, missing = {}, set(), set()
    for answer in table.coded(column).texts:
        if (value := scale.get(_loose(answer))) is not None:
            # In this form no number can be taken for thousands.
            changes[answer] = f"{value:.16e}"
            unranked.update([answer] if value == 0 and column == "rank" else [])
        elif column == "rank" and (rank := nth_choice(answer)):
            changes[answer] = str(rank)
        elif answer and scale and (closed or not is_number(answer)):
            missing.add(answer)
    faults = table.rows_with(column, missing)
    problems.add_kind(table.name, faults, lambda answer: f"the answer {quoted(answer)} is not in the scale.")
    if dropped := unranked | missing:
        kept = [answer not in dropped for answer in table[column]]
        columns = {name: list(compress(cells, kept)) for name, cells in table.columns.items()}
        table = replace(table, rows=list(compress(table.rows, kept)), columns=columns, complete=not missing)
    return table.with_cells(column, changes)


def _loose(answer: str) -> str:
    return without_point(" ".join(answer.casefold().split()))
