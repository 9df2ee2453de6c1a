"""Envy in odds that are known only from samples.

Among many pairs of students, some always look envious by chance. So one sample only names the suspects,
and fresh samples measure them.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fairseat.audit.digests import digest
from fairseat.audit.promises import TOLERANCE
from fairseat.market.kernel import Floats, Ints
from fairseat.market.tables import starts
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.envy import Lotteries, expected, worst_envies
from fairseat.mechanisms.serial import random_orders, serial_dictatorship

BATCHES = 20
"""The fresh samples. Their spread gives the standard error."""

_SURE = 4.0
"""Standard errors. By Student's t, chance gets one suspect in 2,600 this far."""
_RIVALS_EACH = 3
_SUSPECTS = 20
_TURNS = 35_000
_FEWEST_ORDERS, _MOST_ORDERS = 5, 250
"""A batch of orders has about `_TURNS` turns in all, within these limits."""


class SampledEnvy(NamedTuple):
    """One entry for each suspected pair of types."""

    kind: Ints
    """The type that may envy."""
    envy: Floats
    """The mean over the fresh samples, which is free of bias and may be below 0."""
    error: Floats
    """Its standard error."""
    margin: float
    """Less envy than this can go unseen."""

    @property
    def confirmed(self) -> Floats:
        """The envy where it stands clear of the noise, and elsewhere 0."""
        return np.where(self.envy > _SURE * self.error + TOLERANCE, self.envy, 0.0)


class Estimate(NamedTuple):
    envy: float
    """The most that was confirmed for any student, or 0."""
    margin: float
    orders: int


def serial_envy(values: Valuations, seed: str) -> Estimate:
    """The greatest envy in the odds of random serial dictatorship."""
    students = len(values.type_of)
    each = min(max(_TURNS // students, _FEWEST_ORDERS), _MOST_ORDERS)

    def sample(batch: int, count: int) -> Lotteries:
        orders = random_orders(bytes.fromhex(digest("orders", [seed, batch])), students, count)
        held = serial_dictatorship(values, orders).reshape(-1, values.k)
        return tallied(values, np.tile(values.type_of, count), held, np.full(len(held), 1 / count))

    fresh = (sample(1 + batch, each) for batch in range(BATCHES))
    found = sampled_envy(values, sample(0, BATCHES * each), fresh, _SUSPECTS)
    return Estimate(float(found.confirmed.max(initial=0)), found.margin, 2 * BATCHES * each)


def sampled_envy(
    values: Valuations, first: Lotteries, fresh: Iterable[Lotteries], suspects: int
) -> SampledEnvy:
    """Measure in `fresh` the pairs that look most envious in `first`.

    Each sample has a lottery for each type. They must be independent, and right on average.
    """
    kinds = np.arange(len(values.tastes))
    own = expected(values, first, kinds, kinds)
    felt, _ = worst_envies(values, first, own, felt=_RIVALS_EACH, drawn=0, above=TOLERANCE)
    worst = np.argsort(-felt.envy, axis=None, kind="stable")[:suspects]
    worst = worst[felt.rival.ravel()[worst] >= 0]
    kind, rival = worst // _RIVALS_EACH, felt.rival.ravel()[worst]

    shares, envies = [], []
    for sample in fresh:
        shares.append(expected(values, sample, kinds, kinds))
        envies.append(expected(values, sample, kind, rival) - shares[-1][kind])
    error = standard_error(np.array(envies))
    noise = max(error.max(initial=0), standard_error(np.array(shares)).max(initial=0))
    return SampledEnvy(kind, np.mean(envies, axis=0), error, _SURE * float(noise))


def standard_error(samples: Floats) -> Floats:
    """Of the mean of two or more independent rows."""
    return np.asarray(samples.std(axis=0, ddof=1) / np.sqrt(len(samples)))


def tallied(values: Valuations, kinds: Ints, held: Ints, chances: Floats) -> Lotteries:
    """Each type's lottery: the mean of its students', where one of type kinds[n] has chances[n] of held[n].

    A row of `held` is a bundle, padded with -1.
    """
    # A section's number fits 16 bits, which numpy sorts in linear time.
    order = np.lexsort((*held.T.astype(np.int16), kinds))
    kinds, held = kinds[order], held[order]
    is_new = np.ones(len(kinds), np.bool_)
    is_new[1:] = (kinds[1:] != kinds[:-1]) | (held[1:] != held[:-1]).any(axis=1)
    kinds, held = kinds[is_new], held[is_new]
    return Lotteries(
        np.searchsorted(kinds, np.arange(len(values.tastes) + 1)),
        np.add.reduceat(chances[order], np.flatnonzero(is_new)) / values.count[kinds],
        starts((held >= 0).sum(axis=1).tolist()),
        held[held >= 0],
    )
