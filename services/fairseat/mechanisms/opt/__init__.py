"""OPT: the envy-free odds of greatest welfare, with a certificate that proves it."""

from fairseat.mechanisms.opt.bound import proven_bound
from fairseat.mechanisms.opt.floor import FloorError, checked_floor
from fairseat.mechanisms.opt.search import Progress
from fairseat.mechanisms.opt.solve import opt
from fairseat.mechanisms.opt.turns import proven_tiers

__all__ = ["FloorError", "Progress", "checked_floor", "opt", "proven_bound", "proven_tiers"]
