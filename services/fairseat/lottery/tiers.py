"""The capacity policy under priorities."""

import numpy as np

from fairseat.lottery.repair import by_tier, clear, fill
from fairseat.market.kernel import Ints
from fairseat.market.valuations import Valuations


def seat_by_tier(values: Valuations, held: Ints, order: Ints, ceiling: Ints, *, fills: bool) -> None:
    """Clear and fill for one tier after another, as if the later ones held nothing yet. `held` is changed.

    So nobody makes room for a later tier, and with `fills` nobody could do better with a later tier's seats.
    """
    seated = np.full_like(held, -1)
    for students in by_tier(values, order):
        seated[students] = held[students]
        clear(values, seated, students, ceiling, 0.0)
        if fills:
            fill(values, seated, students)
    held[:] = seated
