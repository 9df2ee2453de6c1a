"""An auction's folder."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from fairseat.files.writing import check_writable, csv_text, write_folder
from fairseat.lottery.auction import Auction, Sale
from fairseat.market.errors import InputError
from fairseat.market.market import Market
from fairseat.market.model import Capacity, bundle_text

_SALE = ("student", "bundle", "value", "payment")


class Totals(NamedTuple):
    value: float
    payments: float
    most_over: int
    """The most by which a section is over its capacity."""


def totals(market: Market, sales: Mapping[str, Sale]) -> Totals:
    seated = market.seating.seated(sale.timetable for sale in sales.values())
    return Totals(
        _amount(math.fsum(sale.value for sale in sales.values())),
        _amount(math.fsum(sale.payment for sale in sales.values())),
        max(0, *(seated[section.id] - section.capacity for section in market.seating.classes)),
    )


def expected(found: Auction) -> dict[str, float]:
    return {
        "value": _amount(math.fsum(prospect.value for prospect in found.prospects.values())),
        "payments": _amount(math.fsum(prospect.payment for prospect in found.prospects.values())),
    }


def check_auction_folder(folder: Path, market: Path) -> None:
    """Raise InputError unless an auction's files can go there."""
    check_writable(folder, folder=True)
    if folder.resolve() == market.resolve():
        raise InputError(f"{folder} is the market's own folder. Choose another --out.")
    if (folder / "audit.json").exists():
        raise InputError(f"{folder} holds the result of a round. Choose another --out.")


def write_auction(market: Market, found: Auction, capacity: Capacity, seed: str, folder: Path) -> None:
    prospects = found.prospects
    seats = ((s, section) for s, sale in found.drawn.items() for section in sale.timetable or ("",))
    odds = (
        (student, bundle_text(bundle), chance)
        for student, prospect in prospects.items()
        for bundle, chance in sorted(prospect.lottery.items(), key=lambda row: (-row[1], row[0]))
    )
    payments = (
        (*row, _amount(prospects[row[0]].value), _amount(prospects[row[0]].payment))
        for row in _sales(found.drawn)
    )
    summary = {
        "seed": seed,
        "capacity": capacity,
        "expected": expected(found),
        "drawn": totals(market, found.drawn)._asdict(),
        "walrasian": totals(market, found.at_prices)._asdict(),
    }
    files = {
        "allocation.csv": csv_text(("student", "section"), seats),
        "odds.csv": csv_text(("student", "bundle", "probability"), odds),
        "payments.csv": csv_text((*_SALE, "expected_value", "expected_payment"), payments),
        "prices.csv": csv_text(("section", "price", "on_sale", "demand"), _prices(market, found)),
        "walrasian.csv": csv_text(_SALE, _sales(found.at_prices)),
        "auction.json": json.dumps(summary, indent=2) + "\n",
    }
    write_folder(folder, files, private=["payments.csv", "walrasian.csv"])


def _sales(sales: Mapping[str, Sale]) -> Iterator[tuple[str, str, float, float]]:
    for student, sale in sales.items():
        yield student, bundle_text(sale.timetable), _amount(sale.value), _amount(sale.payment)


def _prices(market: Market, found: Auction) -> Iterator[tuple[str, float | None, int, int]]:
    demand = market.seating.seated(sale.timetable for sale in found.at_prices.values()) - market.seating.pins
    for section, seats in found.on_sale.items():
        yield section, _amount(found.prices[section]) if seats else None, seats, demand[section]


def _amount(money: float) -> float:
    """Without the digits that are a solver's noise."""
    return float(f"{money:.10g}")
