"""Odds as each student's chance of each section, and the blocks of those that the hard rules bear on."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations

from fairseat.lottery.quotas.bihierarchy import Block, split
from fairseat.lottery.quotas.bounds import MARGIN, Bound, chernoff
from fairseat.lottery.quotas.operation_x import ONE, Network
from fairseat.market.errors import quoted
from fairseat.market.quota_counts import Counts
from fairseat.market.seating import Seating

Timetable = tuple[int, ...]
Chances = Mapping[Timetable, float]
"""One student's lottery, in order of bundle, with sections by number."""

_STUDENTS, _SECTIONS = range(2)
"""The two sides."""
_NOISE = 1e-6


class Edges:
    """An edge is a student and a section that they may or may not get. They are in order of both."""

    def __init__(self, seating: Seating, counts: Counts, lotteries: Sequence[Chances]) -> None:
        self._seating, self._counts, self._group = seating, counts, counts.group.tolist()
        self._sure: list[list[int]] = []
        self._student, self._section, self._tickets = list[int](), list[int](), list[int]()
        self._blocks: list[Block] = []
        self._columns: list[list[int]] = [[] for _ in seating.sections]
        self._settled = [0.0] * len(counts.quotas)
        """By quota: what it counts whatever is drawn."""
        for student, lottery in enumerate(lotteries):
            self._add(student, lottery)
        self._column_block: dict[int, int] = {}
        for section, edges in enumerate(self._columns):
            if edges:
                self._column_block[section] = len(self._blocks)
                name = f"the capacity of {quoted(seating.sections[section].id)}"
                self._blocks.append(Block(edges, _SECTIONS, name))
        for n, quota in enumerate(counts.quotas):
            edges, settled = self._edges_of(n) if quota.is_hard else [], self._settled[n]
            if edges and (settled < counts.low[n] or settled + len(edges) > counts.high[n]):
                self._blocks.append(Block(edges, _SECTIONS, f"the quota of {quota.name}"))
        self._sides, ring = split(self._blocks)
        self.crossing = tuple(sorted({self._blocks[n].name for n in ring}))
        """Hard rules that are no bihierarchy. Only if there are none can the rest be used."""

    def _add(self, student: int, lottery: Chances) -> None:
        tickets, first = _by_section(lottery), len(self._tickets)
        self._sure.append([section for section, count in tickets.items() if count == ONE])
        for quota, amount in self._counts.amounts(self._group[student], self._sure[-1]).items():
            self._settled[quota] += amount
        for section in sorted(section for section, count in tickets.items() if 0 < count < ONE):
            self._columns[section].append(len(self._tickets))
            self._student.append(student)
            self._section.append(section)
            self._tickets.append(tickets[section])
        if edges := range(first, len(self._tickets)):
            self._blocks.append(Block(edges, _STUDENTS, "a student's limit of courses"))
            if max(map(len, lottery)) > 1:
                self._blocks += self._clashes(edges)

    def _clashes(self, edges: range) -> Iterator[Block]:
        """Sections that all clash with each other and with no others are one block. Elsewhere a pair is."""
        name = {edge: self._seating.sections[self._section[edge]].id for edge in edges}
        bits = {edge: self._seating.catalogue.footprints[name[edge]] for edge in edges}
        rivals = {edge: [other for other in edges if bits[edge] & bits[other]] for edge in edges}
        for one, other in combinations(edges, 2):
            if other in rivals[one]:
                is_clique = all(rivals[edge] == rivals[one] for edge in rivals[one])
                if not is_clique or rivals[one][:2] == [one, other]:
                    words = f"the clash of {quoted(name[one])} with {quoted(name[other])}"
                    yield Block(rivals[one] if is_clique else [one, other], _STUDENTS, words)

    def _weight(self, edge: int, quota: int) -> float:
        return self._counts.weight(self._group[self._student[edge]], quota)

    def _edges_of(self, quota: int) -> list[int]:
        covered = (edge for section in self._counts.covers[quota] for edge in self._columns[section])
        return sorted(edge for edge in covered if self._weight(edge, quota))

    @cached_property
    def plain(self) -> Network:
        """Of the hard rules alone, as in Theorem 1."""
        return Network(self._tickets, [block.edges for block in self._blocks], self._sides)

    @cached_property
    def _cells(self) -> list[tuple[int, list[int]]]:
        """Theorem 2's further blocks, each with its side: the edges of one type of student in one section.

        A section under a weighted quota has none, since they would void Theorem 1's bound for that quota.
        """
        quotas, found = self._counts.quotas, []
        for section, block in self._column_block.items():
            soft = [quota for quota in self._counts.covering[section] if not quotas[quota].is_hard]
            if soft and not any(quotas[quota].weight for quota in soft):
                side, cells = self._sides[block], defaultdict(list)
                for edge in self._columns[section]:
                    cells[self.plain.leaves[side][edge], *(self._weight(edge, q) for q in soft)].append(edge)
                found += [(side, cell) for cell in cells.values()]
        return found

    @cached_property
    def typed(self) -> Network:
        """With Theorem 2's blocks."""
        blocks = [block.edges for block in self._blocks] + [cell for _, cell in self._cells]
        return Network(self._tickets, blocks, self._sides + [side for side, _ in self._cells])

    def timetables(self, given: Sequence[bool]) -> list[Timetable]:
        held = list(map(list, self._sure))
        for student, section, is_given in zip(self._student, self._section, given, strict=True):
            held[student] += [section] * is_given
        return [tuple(sorted(sections)) for sections in held]

    def bounds(self) -> Iterator[Bound]:
        """For each quota, when `typed` is rounded. Each block that it is made of is rounded up or down."""
        cell_of = {edge: cell[0] for _, cell in self._cells for edge in cell}
        counts, blocks = self._counts, {tuple(block.edges) for block in self._blocks}
        for n, quota in enumerate(counts.quotas):
            edges, settled, parts = self._edges_of(n), self._settled[n], defaultdict[int, int](int)
            is_block = not quota.weight and tuple(edges) in blocks
            for edge in edges:
                part = edge if quota.is_hard else cell_of.get(edge, edge)
                parts[edges[0] if is_block else part] += self._tickets[edge]
            lowest = settled + (0 if quota.weight else sum(tickets // ONE for tickets in parts.values()))
            most = math.fsum([-(-tickets // ONE) * self._weight(edge, n) for edge, tickets in parts.items()])
            highest = min(settled + most, sum(self._seating.sections[s].capacity for s in counts.covers[n]))
            if quota.is_hard:
                yield Bound(max(lowest, counts.low[n]), min(highest, counts.high[n]))
            else:
                yield Bound(lowest, highest, *self._chances(n, edges, lowest, highest))

    def _chances(self, quota: int, edges: list[int], lowest: float, highest: float) -> tuple[float, float]:
        """A cycle passes a node once, so it raises at most one of the edges that meet there."""
        means = {edge: self._weight(edge, quota) * self._tickets[edge] / ONE for edge in edges}
        expected = self._settled[quota] + math.fsum(means.values())
        deviation, found = MARGIN * (self._counts.pinned[quota] + expected), []
        for leaves in self.plain.leaves:
            parts: dict[int, float] = defaultdict(float)
            for edge, mean in means.items():
                parts[leaves[edge]] += mean
            found.append(chernoff(list(filter(None, parts.values())), deviation))
        (above, below), nearly = min(found), deviation - _NOISE
        return above * (highest - expected >= nearly), below * (expected - lowest >= nearly)


def _by_section(lottery: Chances) -> dict[int, int]:
    """A student's tickets sum to exactly one seat, so that rounding noise can never give them a clash."""
    tickets = [math.floor(chance * ONE + 0.5) for chance in lottery.values()]
    tickets[tickets.index(max(tickets))] += ONE - sum(tickets)
    found: dict[int, int] = defaultdict(int)
    for timetable, count in zip(lottery, tickets, strict=True):
        for section in timetable:
            found[section] += count
    return found
