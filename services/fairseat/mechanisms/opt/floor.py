"""What may be given as a floor, and what is said of one that cannot be met."""

import math
from collections.abc import Sequence
from numbers import Real

from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.mechanisms.odds import FLOOR_SLACK, Floor

_NAMED = 8


class FloorError(RoundError):
    """It is proven that no feasible, envy-free odds keep the floor.

    The `students` cannot all be given it at once from the seats of the `sections`. Both are in order of how
    much they count in the proof, the most first. `highest` is the highest floor that can be met.
    """

    def __init__(
        self,
        floor: float,
        highest: float,
        students: tuple[str, ...],
        sections: tuple[str, ...],
        settled: bool = True,
    ) -> None:
        super().__init__(floor, highest, students, sections, settled)
        self.floor, self.highest, self.students, self.sections = floor, highest, students, sections
        self.settled = settled
        """False if the search for `highest` was cut short: it can be met, but so may a higher one."""

    def __str__(self) -> str:
        return self._worded(f" ({_listed(self.students)})")

    @property
    def public(self) -> str:
        """The message with no student's id in it."""
        return self._worded("")

    def _worded(self, names: str) -> str:
        who = "1 student" if len(self.students) == 1 else f"{len(self.students):,} students"
        reach = "cannot reach" if len(self.students) == 1 else "cannot all reach"
        seats = f" with the seats of {_listed(self.sections)}" if self.sections else ""
        which = "that can be met" if self.settled else "found before the search was cut short"
        offer = f"The highest floor {which} is {typed(self.highest)}. Ask for that"
        if not self.highest:
            offer = f"No floor above 0 {'can be met' if self.settled else 'was found in time'}. Ask for none"
        return (
            f"no envy-free odds keep a floor of {self.floor:g}: {who}{names} {reach} it{seats}. "
            f"{offer}, add seats to those sections, or have those students list more that they would take."
        )


def checked_floor(floor: object) -> Floor:
    """Raises InputError unless it is a number from 0 to 1, or "max"."""
    if isinstance(floor, str) and floor == "max":
        return "max"
    if isinstance(floor, Real) and not isinstance(floor, bool) and not floor < 0 and floor <= 1:
        return abs(float(floor))
    given = quoted(floor) if isinstance(floor, str) else floor
    raise InputError(f'the floor must be a number from 0 to 1, or "max", not {given}.')


def typed(floor: float) -> str:
    """Rounded down, so that it can be asked for as it stands."""
    return f"{math.floor((floor + FLOOR_SLACK / 2) * 1e6) / 1e6 or floor:g}"


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(map(quoted, names[:_NAMED])) + more
