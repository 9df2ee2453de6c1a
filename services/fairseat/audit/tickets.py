"""A listed round's list: each line is an allocation, and holds a run of tickets. The seed names a ticket."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from itertools import accumulate, chain
from typing import Annotated

from pydantic import Field

from fairseat.market.errors import quoted
from fairseat.market.model import Model

TICKETS = 2**32
WITHIN = 1e-3
"""The most by which the list may differ from the odds in any probability."""

Spelled = Mapping[str, Mapping[str, float]]
"""For each pseudonym, the probability of each bundle."""


def ticket_of(seed: str) -> int:
    """From a seed in hex."""
    return int(seed[:8], 16)


class TicketList(Model):
    """Allocations of the odds' own bundles. The seed picks one."""

    tickets: Annotated[tuple[Annotated[int, Field(ge=1, le=TICKETS)], ...], Field(min_length=1)]
    """How many each line holds. They are numbered from 0, line after line, and are 2³² in all."""
    lines: dict[str, dict[str, tuple[int, ...]]]
    """For each pseudonym whose odds hold several bundles: the lines, counted from 1, that give each."""

    def runs(self) -> list[tuple[int, int]]:
        """Each line's first and last ticket."""
        return [(end - n, end - 1) for n, end in zip(self.tickets, accumulate(self.tickets), strict=True)]

    def line_of(self, seed: str) -> int:
        return 1 + bisect_left([last for _, last in self.runs()], ticket_of(seed))

    def column(self, student: str, odds: Spelled) -> list[str]:
        """The student's bundle on each line."""
        bundles = [next(iter(odds[student]))] * len(self.tickets)
        for bundle, lines in self.lines.get(student, {}).items():
            for line in lines:
                bundles[line - 1] = bundle
        return bundles

    def mean(self, odds: Spelled) -> dict[str, dict[str, float]]:
        """The odds that the list really gives."""
        listed = {
            student: {b: sum(self.tickets[n - 1] for n in lines) / TICKETS for b, lines in own.items()}
            for student, own in self.lines.items()
        }
        return {student: listed.get(student) or dict.fromkeys(own, 1.0) for student, own in odds.items()}

    def error(self, odds: Spelled) -> float:
        mean = self.mean(odds)
        return max((abs(p - mean[s].get(b, 0)) for s, own in odds.items() for b, p in own.items()), default=0)

    def faults(self, odds: Spelled) -> Iterator[str]:
        """The other methods need a list with none."""
        if sum(self.tickets) != TICKETS:
            yield f"the lines hold {sum(self.tickets):,} tickets, not {TICKETS:,}"
        if self.lines.keys() != {student for student, own in odds.items() if len(own) != 1}:
            yield "the list is not of the students whose odds hold several bundles"
        every = list(range(1, len(self.tickets) + 1))
        for student, own in self.lines.items():
            if not own.keys() <= odds.get(student, {}).keys():
                yield f"the list gives {quoted(student)} a bundle that is not in their odds"
            if sorted(chain.from_iterable(own.values())) != every or not all(own.values()):
                yield f"the list does not give {quoted(student)} one bundle on each line"
