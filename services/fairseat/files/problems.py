"""Gathering all that is wrong with some files into a list short enough to read."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Literal, NamedTuple, TypeVar

from fairseat.market.errors import InputError, quoted

_Key = TypeVar("_Key")

SHOWN = 100
SHOWN_OF_A_KIND = 20
_ROWS_NAMED = 3

Tally = Literal["earlier_responses", "test_responses", "empty_responses", "unread_columns", "repaired_ids"]


class Note(NamedTuple):
    """Something that the reader decided or set aside. Its text can name students; its tally does not."""

    text: str
    tally: Tally | None = None
    number: int = 0


def tallies(notes: Iterable[Note]) -> dict[str, int]:
    """How much of each kind the reader set aside or repaired."""
    totals: dict[str, int] = {}
    for note in notes:
        if note.tally is not None:
            totals[note.tally] = totals.get(note.tally, 0) + note.number
    return totals


class Problems:
    """Problems and notes in the order found. One cause is one message, however many rows it touches."""

    def __init__(self) -> None:
        self._messages: list[str] = []
        self.notes: list[Note] = []

    def note(self, text: str, tally: Tally | None = None, number: int = 0) -> None:
        self.notes.append(Note(text, tally, number))

    def add(self, message: str) -> None:
        self._messages.append(message)

    def add_kind(
        self, file: str, rows: Mapping[_Key, Sequence[int]], cause: Callable[[_Key], str] = str
    ) -> None:
        """Add problems of one kind, each with its rows. Only those shown have their `cause` worked out."""
        for key, numbers in islice(rows.items(), SHOWN_OF_A_KIND):
            first, *others = dict.fromkeys(numbers)
            self.add(f"{file}, row {first}: {cause(key)}{_also(others)}")
        if (more := len(rows) - SHOWN_OF_A_KIND) > 0:
            self.add(f"{file}: and {more:,} more like that.")

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the problems of an InputError, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self._messages += error.problems

    def raise_any(self) -> None:
        # A file that holds two tables is read twice.
        messages = list(dict.fromkeys(self._messages))
        if (more := len(messages) - SHOWN) > 0:
            raise InputError(*messages[:SHOWN], f"And {more:,} more.")
        if messages:
            raise InputError(*messages)


def listed(texts: Iterable[str], most: int = 8) -> str:
    """Users' texts in quotation marks, up to `most` of them."""
    given = [text for text in texts if text]
    more = f" and {len(given) - most:,} more" if len(given) > most else ""
    return ", ".join(map(quoted, given[:most])) + more


def in_rows(rows: Sequence[int], most: int = SHOWN_OF_A_KIND) -> str:
    more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"row{'s' if len(rows) > 1 else ''} {', '.join(map(str, rows[:most]))}{more}"


def _also(rows: Sequence[int]) -> str:
    return f" (Also in {in_rows(rows, _ROWS_NAMED)}.)" if rows else ""
