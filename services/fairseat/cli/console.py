"""What the command prints. Users' text is never read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from fairseat.files.problems import Note

_Read = TypeVar("_Read")


def say(text: str = "") -> None:
    print(text, flush=True)


def warn(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def told(read: _Read, notes: Iterable[Note]) -> _Read:
    """What was read, once the reader's notes on it have been shown."""
    for note in notes:
        warn(f"Note: {note.text}")
    return read


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rows(*pairs: tuple[str, str]) -> str:
    width = max(len(label) for label, _ in pairs)
    return "\n".join(f"  {label:<{width}}  {text}" for label, text in pairs)


@contextmanager
def working(what: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, and nothing elsewhere. Yields a function that changes its words."""
    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(what)
        yield lambda words: progress.update(task, description=words)
