"""The point nearest the odds among all lotteries over some allocations, by Wolfe's method."""

import numpy as np

from fairseat.market.kernel import Floats, Ints

_DEPENDENT = 1e-9
_NO_WEIGHT = 1e-13


class Hull:
    """Keeps only the allocations that have weight. They are affinely independent, so at most d + 1.

    An allocation is a row of places in `target`, which has 1 at those places and 0 elsewhere.
    """

    def __init__(self, target: Floats, first: Ints) -> None:
        self._target, self._square = target, float(target @ target)
        self.lines: Ints = first[None, :]
        self.weights: Floats = np.ones(1)
        self._along: Floats = np.array([target[first].sum()])
        self._inverse: Floats = 1 / self._products(first)[None, :]
        """Of the matrix of `_products` between the lines."""
        self.lack: Floats = self._lack()
        """The target less the lottery's mean."""

    def add(self, line: Ints) -> bool:
        """Move to the nearest point once this allocation may be used too. False if that is no nearer."""
        along, before = self._target[line].sum(), self.lack @ self.lack
        products = self._products(line)
        through = self._inverse @ products
        own = len(line) - 2 * along + self._square + 1
        if (height := own - products @ through) < _DEPENDENT * own:
            return False
        edge = np.append(through, -1.0)
        inverse = np.outer(edge, edge / height)
        inverse[:-1, :-1] += self._inverse
        self._inverse, self.lines = inverse, np.vstack((self.lines, line))
        self._along, self.weights = np.append(self._along, along), np.append(self.weights, 0.0)
        while not self._step():
            pass
        return bool(self.lack @ self.lack < before)

    def _products(self, line: Ints) -> Floats:
        """1 more than the inner product with each line, from the target. The 1 makes the matrix regular."""
        shared = np.count_nonzero(self.lines == line, axis=1)
        return np.asarray(shared - self._along - self._target[line].sum() + self._square + 1, np.float64)

    def _step(self) -> bool:
        """Go towards the nearest point of the lines' affine hull. False if a weight ran out on the way."""
        # Taken from the true gradient, the step makes up for what the inverse has lost to rounding.
        slope = self.lack[self.lines].sum(axis=1)
        step, level = self._inverse @ (slope - slope @ self.weights), self._inverse.sum(axis=1)
        step -= level * (step.sum() / level.sum())
        reach = np.where(step < 0, self.weights / np.maximum(-step, _NO_WEIGHT**2), np.inf)
        self.weights = self.weights + min(reach.min(), 1.0) * step
        spent = np.flatnonzero(self.weights < _NO_WEIGHT)
        for line in spent[::-1].tolist():
            self._drop(line)
        self.weights /= self.weights.sum()
        self.lack = self._lack()
        return not len(spent)

    def _drop(self, line: int) -> None:
        edge = self._inverse[line]
        self._inverse -= np.outer(edge, edge / edge[line])
        self._inverse = np.delete(np.delete(self._inverse, line, 0), line, 1)
        self.lines = np.delete(self.lines, line, 0)
        self._along, self.weights = np.delete(self._along, line), np.delete(self.weights, line)

    def _lack(self) -> Floats:
        weights = np.repeat(self.weights, self.lines.shape[1])
        return self._target - np.bincount(self.lines.ravel(), weights, len(self._target))
