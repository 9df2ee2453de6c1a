"""What the mechanisms that only approximate their ideal say of their odds. It is published with them."""

from typing import Annotated

from pydantic import Field

from fairseat.market.model import Model

CLOSE_ENOUGH = 1e-3
"""Prices have converged when the regret, and the unsold part of the priced seats, are at most this."""

_Amount = Annotated[float, Field(ge=0, le=1e12)]


def has_converged(regret: float, unsold: float, priced_seats: float) -> bool:
    return regret <= CLOSE_ENOUGH and unsold <= CLOSE_ENOUGH * priced_seats


class Sampling(Model):
    """The orders of students that ARSD's odds are the mean of."""

    orders: Annotated[int, Field(ge=1)]
    exact: bool
    """Whether these are all the orders. Those that only swap students of one type count once."""
    error: _Amount
    """The largest standard error of any student's expected share."""


class Equilibrium(Model):
    """Prices for students with a budget of 1 each, and how near the odds are to an equilibrium at them."""

    prices: dict[str, Annotated[float, Field(gt=0, le=1e12)]]
    """For each section that is not free."""
    clearing_error: _Amount
    """The seats that have a price and are not sold."""
    regret: _Amount
    """The most share that any student could gain from other odds within their budget."""
    envy: _Amount
    """The most share that any student would gain from another's odds."""
    converged: bool
    payers: dict[str, Annotated[int, Field(ge=1)]] = Field(default_factory=dict)
    """With priorities: the tier that pays a section's price, counted from 0, where it is not the first.

    The section is free to earlier tiers and sold out for later ones.
    """


class Competitive(Model):
    """Prices at which the seats, as they were drawn, are an ε-competitive equilibrium with budgets of 1."""

    prices: dict[str, Annotated[float, Field(gt=0, le=1e12)]]
    """For each section that is not free. All of these are full."""
    epsilon: Annotated[float, Field(ge=0, le=1)]
    """Every student has at least 1 - ε of the value of the best timetable that they could pay for."""
