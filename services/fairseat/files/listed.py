"""A listed round's list, as two tables."""

from collections.abc import Iterator, Sequence

from fairseat.audit.record import PublishedOdds
from fairseat.audit.tickets import TICKETS
from fairseat.files.writing import csv_text

LOTTERY = ("outcome", "weight", "student", "bundle")
RUNS = ("outcome", "first_ticket", "last_ticket")
TICKETS_FILE, OUTCOMES_FILE = "listed-tickets.csv", "listed-outcomes.csv"
NO_LIST = {TICKETS_FILE: csv_text(RUNS, ()), OUTCOMES_FILE: csv_text(LOTTERY, ())}
"""To replace the list of an earlier round."""

Named = Sequence[tuple[str, str]]
"""What to call each student, and their pseudonym."""


def list_files(odds: PublishedOdds, students: Named) -> dict[str, str]:
    return {
        TICKETS_FILE: csv_text(RUNS, run_rows(odds)),
        OUTCOMES_FILE: csv_text(LOTTERY, outcome_rows(odds, students)),
    }


def run_rows(odds: PublishedOdds) -> list[tuple[int, int, int]]:
    return [(line, *run) for line, run in enumerate(odds.listed.runs() if odds.listed else (), 1)]


def outcome_rows(odds: PublishedOdds, students: Named) -> Iterator[tuple[int, float, str, str]]:
    if (listed := odds.listed) is not None:
        columns = [(name, listed.column(pseudonym, odds.lotteries)) for name, pseudonym in students]
        for at, tickets in enumerate(listed.tickets):
            for name, column in columns:
                yield at + 1, tickets / TICKETS, name, column[at]
