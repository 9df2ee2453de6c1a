"""`fairseat round list`: a listed round's list, to be posted before the draw."""

from fairseat.audit.canonical import canonical
from fairseat.audit.digests import plain
from fairseat.cli import options
from fairseat.cli.client import Client
from fairseat.cli.console import count, rows, say
from fairseat.cli.options import URL, Data, RoundName, Token, Url
from fairseat.files.listed import list_files
from fairseat.files.writing import write_folder
from fairseat.market.errors import InputError


def write_list(
    name: RoundName, out: options.OutFolder, url: Url = URL, token: Token = None, data: Data = options.DATA
) -> None:
    """Write a listed round's allocations and their tickets, by pseudonym, once its odds are out."""
    if (out / "audit.json").exists():
        raise InputError(f"{out} holds the result of a round. Choose another --out.")
    odds = Client(url, token, data).listed_odds(name)
    tables = list_files(odds, [(pseudonym, pseudonym) for pseudonym in sorted(odds.lotteries)])
    write_folder(out, {**tables, "odds.json": canonical(plain(odds))})
    lines = count(len(odds.listed.tickets) if odds.listed else 0, "line")
    say(f"Wrote the list of round {name}, with {lines}, to {out}.\n{rows(('Odds digest', odds.digest()))}")
