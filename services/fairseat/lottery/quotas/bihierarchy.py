"""Splits blocks of edges into two hierarchies, or finds a ring of them that cannot be split.

Two blocks *cross* if they share an edge and neither holds the other. A hierarchy has no two that cross, so
the blocks form a bihierarchy just when those that cross can be given opposite sides.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple


class Block(NamedTuple):
    edges: Sequence[int]
    side: int
    """The hierarchy that it joins, unless a block before it decides otherwise."""
    name: str = ""


class Split(NamedTuple):
    sides: list[int]
    """By block."""
    ring: list[int]
    """An odd number of blocks, each of which crosses the next. If there are any, `sides` means nothing."""


def split(blocks: Sequence[Block]) -> Split:
    crossing, sides, cause = _crossing(blocks), [-1] * len(blocks), dict[int, int]()
    for first, block in enumerate(blocks):
        if sides[first] >= 0:
            continue
        sides[first], queue = block.side, [first]
        for one in queue:
            for other in crossing[one]:
                if sides[other] == sides[one]:
                    return Split(sides, _ring(cause, one, other))
                if sides[other] < 0:
                    sides[other], cause[other] = 1 - sides[one], one
                    queue.append(other)
    return Split(sides, [])


def _crossing(blocks: Sequence[Block]) -> list[list[int]]:
    holders = defaultdict(list)
    for n, block in enumerate(blocks):
        for edge in block.edges:
            holders[edge].append(n)
    shared = Counter(pair for together in holders.values() for pair in combinations(together, 2))
    crossing: list[list[int]] = [[] for _ in blocks]
    for (one, other), edges in shared.items():
        if edges < min(len(blocks[one].edges), len(blocks[other].edges)):
            crossing[one].append(other)
            crossing[other].append(one)
    return crossing


def _ring(cause: dict[int, int], one: int, other: int) -> list[int]:
    """The search is breadth first, so two blocks of one side that cross are equally far from its start."""
    left, right = [one], [other]
    while left[-1] != right[-1]:
        left.append(cause[left[-1]])
        right.append(cause[right[-1]])
    return left + right[-2::-1]
