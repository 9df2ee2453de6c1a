"""`fairseat auction`: seats for money."""

import secrets
import time
from collections.abc import Iterator
from typing import Annotated

from fairseat.audit.outcome import TIME_LIMIT
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up
from fairseat.cli import options
from fairseat.cli.console import count, rows, say, told, working
from fairseat.files.auction import Totals, check_auction_folder, expected, totals, write_auction
from fairseat.files.market import read_noted_market
from fairseat.lottery import auction as selling
from fairseat.market.market import Market
from fairseat.market.model import Capacity


def auction(
    folder: options.MarketFolder,
    out: options.OutFolder,
    capacity: Annotated[
        Capacity, options.option("capacity", "reserve overfills no section.", metavar="flexible|reserve")
    ] = Capacity.FLEXIBLE,
    seed: options.Seed = None,
    max_courses: options.MaxCourses = 1,
    time_limit: options.TimeLimit = TIME_LIMIT,
) -> None:
    """Sell the seats, taking bids or ratings as money: Walrasian prices, and a truthful auction."""
    market = told(*read_noted_market(folder, max_courses=max_courses))
    check_auction_folder(out, folder)
    seed = secrets.token_hex(16) if seed is None else seed
    with working(options.LOADING) as show:
        warm_up(Mechanism.OPT)
        show("Finding the prices and the payments")
        deadline = time.monotonic() + time_limit
        found = selling.auction(
            market, seed, capacity=capacity, time_left=lambda: deadline - time.monotonic()
        )
    write_auction(market, found, capacity, seed, out)
    say(f"Auctioned {count(sum(found.on_sale.values()), 'seat')} among {count(len(found.drawn), 'student')}.")
    files = {"Timetables": "allocation.csv", "Payments": "payments.csv", "Prices": "prices.csv"}
    say(f"{rows(*_findings(market, found))}\n\n{rows(*((k, str(out / name)) for k, name in files.items()))}")


def _findings(market: Market, found: selling.Auction) -> Iterator[tuple[str, str]]:
    yield "Expected", _money(**expected(found))
    yield "Drawn", _sold(totals(market, found.drawn))
    yield "At prices", _sold(totals(market, found.at_prices))
    priced = [price for price in found.prices.values() if price]
    yield "Prices", f"above 0 in {count(len(priced), 'section')}, up to {max(priced):,.7g}" if priced else "0"
    offered = sum(section.capacity for section in market.seating.sections)
    if held := offered - sum(found.on_sale.values()):
        yield "Held back", f"{count(held, 'seat')}, to make room for any excess"


def _money(value: float, payments: float) -> str:
    return f"a value of {value:,.7g}, for payments of {payments:,.7g}"


def _sold(sold: Totals) -> str:
    over = f"at most {count(sold.most_over, 'seat')} over" if sold.most_over else "never over"
    return f"{_money(sold.value, sold.payments)}; sections are {over} capacity"
