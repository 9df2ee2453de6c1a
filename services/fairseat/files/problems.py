"""Gathering all that is wrong with some files into a list short enough to read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

from fairseat.market.errors import InputError

_Key = TypeVar("_Key")

SHOWN = 100
SHOWN_OF_A_KIND = 20
_ROWS_NAMED = 3


class Problems:
    """Problems in the order found. One cause is one message, however many rows it touches."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def add(self, message: str) -> None:
        self._messages.append(message)

    def add_kind(
        self, file: str, rows: Mapping[_Key, Sequence[int]], cause: Callable[[_Key], str] = str
    ) -> None:
        """Add problems of one kind, each with its rows. Only those shown have their `cause` worked out."""
        for key, numbers in islice(rows.items(), SHOWN_OF_A_KIND):
            self.add(f"{file}, row {numbers[0]}: {cause(key)}{_also(numbers[1:])}")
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
        if (more := len(self._messages) - SHOWN) > 0:
            raise InputError(*self._messages[:SHOWN], f"And {more:,} more.")
        if self._messages:
            raise InputError(*self._messages)


def _also(rows: Sequence[int]) -> str:
    if not rows:
        return ""
    more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
    return f" (Also in row{'s' if len(rows) > 1 else ''} {', '.join(map(str, rows[:_ROWS_NAMED]))}{more}.)"
