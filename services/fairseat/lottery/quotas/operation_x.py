"""Operation X (Akbarpour and Nikzad 2020, section 3.2 and appendix A), in whole numbers.

The two hierarchies are two trees with one root. An edge is an arc from its smallest block in the first to its
smallest in the second, and a block is an arc that carries the sum of its edges. A floating cycle or path is
then a cycle of arcs with fractional flows, so every block ends at its expected sum, rounded up or down.
"""

from collections.abc import Iterator, Sequence

from fairseat.lottery import stream

ONE = 2**32
"""The tickets in one seat."""
_NOISE = 2**14
"""A flow this near to a whole number is taken for it, since odds may pass a capacity by 1e-6."""
_NUMBERS_AT_ONCE = 256
_ROOT = 0

_Step = tuple[int, int]
"""An arc, and 1 if a path follows it or -1 if it goes against it."""


class Network:
    """`tickets` has each edge's chance. Block b is node b + 1, and the blocks of one side must not cross."""

    def __init__(self, tickets: Sequence[int], blocks: Sequence[Sequence[int]], sides: Sequence[int]) -> None:
        self.leaves = [_ROOT] * len(tickets), [_ROOT] * len(tickets)
        """By side and edge: the node of its smallest block."""
        parents = [_ROOT] * len(blocks)
        for n in sorted(range(len(blocks)), key=lambda n: -len(blocks[n])):
            leaves = self.leaves[sides[n]]
            parents[n] = leaves[blocks[n][0]]
            for edge in blocks[n]:
                leaves[edge] = n + 1
        self._ends = list(zip(*self.leaves, strict=True))
        self._ends += [(n + 1, up) if sides[n] else (up, n + 1) for n, up in enumerate(parents)]
        self._flows = [*tickets, *(sum(tickets[edge] for edge in block) for block in blocks)]
        self._arcs: list[list[int]] = [[] for _ in range(len(blocks) + 1)]
        """By node, the last arc first."""
        for arc in reversed(range(len(self._ends))):
            for node in set(self._ends[arc]):
                self._arcs[node].append(arc)

    def rounded(self, seed: bytes) -> list[bool]:
        """Whether each edge is given."""
        flows, arcs, numbers = list(self._flows), list(map(list, self._arcs)), _numbers(seed)
        for first, (tail, _) in enumerate(self._ends):
            nodes, path = {tail: 0}, list[_Step]()
            node = tail
            while path or flows[first] % ONE:
                arc = _next_arc(arcs[node], flows, path[-1][0] if path else -1)
                is_along = self._ends[arc][0] == node
                path.append((arc, 1 if is_along else -1))
                node = self._ends[arc][is_along]
                if node in nodes:
                    _push(flows, path[nodes[node] :], numbers)
                    del path[nodes[node] :]
                    while len(nodes) > len(path) + 1:
                        nodes.popitem()
                else:
                    nodes[node] = len(path)
        return [flow == ONE for flow in flows[: len(self.leaves[0])]]


def _next_arc(arcs: list[int], flows: list[int], came_by: int) -> int:
    """The node's first fractional arc but one. Flow is conserved, so no node has only one."""
    while not flows[arcs[-1]] % ONE:
        arcs.pop()
    if arcs[-1] != came_by:
        return arcs[-1]
    while not flows[arcs[-2]] % ONE:
        del arcs[-2]
    return arcs[-2]


def _push(flows: list[int], cycle: list[_Step], numbers: Iterator[float]) -> None:
    """One way or the other until a flow is whole, with the chances that keep the expectation."""
    behind = [sign * flows[arc] % ONE for arc, sign in cycle]
    forth, back = ONE - max(behind), min(behind)
    goes_forth = forth <= back if min(forth, back) < _NOISE else next(numbers) * (forth + back) < back
    distance = forth if goes_forth else -back
    for arc, sign in cycle:
        flows[arc] += sign * distance


def _numbers(seed: bytes) -> Iterator[float]:
    spent = 0
    while True:
        yield from stream.numbers(seed, "cycle", _NUMBERS_AT_ONCE, spent).tolist()
        spent += _NUMBERS_AT_ONCE
