"""What a search for the most profitable timetables is given, and what it finds."""

from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints

TIE = 1e-13
"""Under a floor, countless timetables can cost the same. One that gains less than this may be missed."""


class Offers(NamedTuple):
    """One row for each type."""

    sections: Ints
    """The best timetable found, padded with -1. Empty if none beat the profit that was given."""
    profit: Floats
    at_most: Floats
    """No timetable has more profit. It is above `profit` only if the search ran out of steps."""

    def updated(self, kinds: Flags, newer: "Offers") -> "Offers":
        return Offers(*(np.where(kinds, new.T, old.T).T for new, old in zip(newer, self, strict=True)))


class Terms(NamedTuple):
    price: Floats
    """Infinite for a section with no seats."""
    students: Ints
    pull: Floats
    """By type: what its own value is multiplied by."""
    start: Ints
    """Type t's enviers are envier[start[t]] up to envier[start[t + 1]]."""
    envier: Ints
    multiplier: Floats
    least: float
    """The least that a timetable may be worth."""
