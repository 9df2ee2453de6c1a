"""Competitive equilibrium from equal budgets: prices, and the odds that students buy at them."""

from fairseat.mechanisms.equilibrium.errors import equilibrium_at
from fairseat.mechanisms.equilibrium.solve import bceei, pseudo_market

__all__ = ["bceei", "equilibrium_at", "pseudo_market"]
