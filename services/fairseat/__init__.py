"""Envy-free allocation of scarce course seats, with a draw that anyone can verify.

    market = read_market(folder)
    odds = opt(market)
    allocation = draw(market, odds, seed, capacity=Capacity.STRICT)

These names are the Python API, which docs/python.md describes. The subpackages are internal.
"""

from fairseat.audit.verification import Verification, VerificationError, verify
from fairseat.files.kdemand import read_k_demand_market
from fairseat.files.market import read_market
from fairseat.kdemand.allocating import allocate_k_demand
from fairseat.kdemand.model import KDemandMarket
from fairseat.lottery.auction import Auction, auction
from fairseat.lottery.competitive import competitive_equilibrium
from fairseat.lottery.draw import Allocation, draw
from fairseat.lottery.explicit.decompose import decompose, decompose_shares, round_odds
from fairseat.lottery.explicit.verdict import Decomposition
from fairseat.market.errors import InputError, RoundError
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Meeting, Preferences, Section, Student
from fairseat.market.quotas import Quota
from fairseat.mechanisms.arsd import arsd
from fairseat.mechanisms.equilibrium import bceei, pseudo_market
from fairseat.mechanisms.nps import nps
from fairseat.mechanisms.odds import Odds
from fairseat.mechanisms.opt import opt

__all__ = [
    "Allocation",
    "Auction",
    "Capacity",
    "Decomposition",
    "InputError",
    "KDemandMarket",
    "Market",
    "Meeting",
    "Odds",
    "Preferences",
    "Quota",
    "RoundError",
    "Section",
    "Student",
    "Verification",
    "VerificationError",
    "allocate_k_demand",
    "arsd",
    "auction",
    "bceei",
    "competitive_equilibrium",
    "decompose",
    "decompose_shares",
    "draw",
    "nps",
    "opt",
    "pseudo_market",
    "read_k_demand_market",
    "read_market",
    "round_odds",
    "verify",
]
