"""What a mechanism gives: each student's chances of whole timetables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from fairseat.market.model import Bundle

MechanismName = Literal["opt", "nps"]

Lottery = Mapping[Bundle, float]
"""Positive probabilities that sum to 1, in order of bundle. The empty bundle is the chance of nothing."""


@dataclass(frozen=True, slots=True)
class Certificate:
    """Dual values that prove a bound on the welfare of all feasible, envy-free odds."""

    prices: Mapping[str, float]
    """For each section whose price is not 0."""
    envies: tuple[tuple[int, int, float], ...]
    """The envier's type, the envied type and the multiplier, where that is not 0."""
    bound: float
    """No feasible, envy-free odds have a higher weighted mean share."""
    share: float
    """The weighted mean share of these odds."""

    @property
    def gap(self) -> float:
        """How far the share may be from the best, as a fraction of the bound."""
        return max(0.0, self.bound - self.share) / self.bound if self.bound > 0 else 0.0


@dataclass(frozen=True, slots=True)
class Odds:
    mechanism: MechanismName
    lotteries: Mapping[str, Lottery]
    """One for every student of the market, in order of id."""
    reserved: int = 0
    """The seats that were held back in each section, for the `reserve` policy."""
    certificate: Certificate | None = None
