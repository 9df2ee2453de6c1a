"""NPS, in which a bundle with two copies of a good uses it up twice as fast (section 4.1 of the paper)."""

import numpy as np

from fairseat.kdemand.book import Book
from fairseat.market.kernel import Floats, Ints

_INSTANT = 1e-12


def nps_chances(book: Book, supply: Ints) -> Floats:
    """The chance that each bid is met. To eat the best bundle is to eat the best bid of every part."""
    chance, left, now = np.zeros(len(book.value)), supply.astype(np.float64), 0.0
    while now < 1.0 - _INSTANT:
        on_offer = np.flatnonzero(np.bincount(book.holder, left[book.held] <= 0, len(chance)) == 0)
        eating = np.zeros(len(chance))
        eating[on_offer[np.diff(book.demand[on_offer], prepend=-1) > 0]] = 1.0
        speed = book.loads(eating)
        lasts = np.divide(left, speed, out=np.full(len(left), np.inf), where=speed > 0)
        wait = min(float(lasts.min()), 1.0 - now)
        chance += wait * eating
        left = np.where(lasts <= wait + _INSTANT, 0.0, left - wait * speed)
        now += wait
    return chance
