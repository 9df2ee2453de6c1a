"""OPT: the envy-free odds of greatest welfare, with a certificate that proves it."""

from fairseat.mechanisms.opt.bound import proven_bound
from fairseat.mechanisms.opt.solve import Progress, opt

__all__ = ["Progress", "opt", "proven_bound"]
