"""The commands that issue personal links and tokens, and show what their holders did."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from fairseat.audit.amendments import utc_text
from fairseat.cli import options
from fairseat.cli.client import Client
from fairseat.cli.console import count, say, warn
from fairseat.cli.options import URL, Data, RoundName, Token, Url, option
from fairseat.events.access import Access, Grant, LinksWanted, Role
from fairseat.files.writing import check_writable, csv_text, write_folder
from fairseat.market.errors import InputError, quoted

Subject = Annotated[
    str, typer.Argument(metavar="NAME", help="A student's id, or the name that the record will show.")
]
RoleChoice = Annotated[Role, option("role", "What its holder may do.")]
OnlyRound = Annotated[str | None, option("round", "The only round that it reaches.", metavar="ID")]
Expires = Annotated[
    datetime | None,
    option(
        "expires", "Like 2027-01-15T17:00-05:00, or 7d from now.", parser=options.parse_time, metavar="TIME"
    ),
]


def _issuing(kind: Literal["links", "tokens"], about: str) -> Callable[..., None]:
    def issue(
        subject: Subject,
        role: RoleChoice,
        round_id: OnlyRound = None,
        expires: Expires = None,
        url: Url = URL,
        token: Token = None,
        data: Data = options.DATA,
    ) -> None:
        grant = Grant(role=role, subject=subject, round=round_id, expires_at=_instant(expires))
        access = Client(url, token, data).grant(kind, grant)
        say(access.link or access.token or "")
        warn(f"For {quoted(subject)} ({role}), until {_ending(access)}. Its id is {access.id}.")

    issue.__doc__ = f"{about}, unless --expires says otherwise."
    return issue


issue_token = _issuing("tokens", "Print a token for a program. It lasts a year")
issue_link = _issuing("links", "Print a link that signs one person in. It lasts 30 days")


def student_links(
    name: RoundName,
    out: Annotated[Path, option("out", "The CSV file to write. Only you can read it.", metavar="FILE")],
    student: Annotated[list[str] | None, option("student", "Only for this one. May be repeated.")] = None,
    expires: Expires = None,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Write each student's personal link to the round, for a mail merge."""
    check_writable(out, folder=False)
    wanted = LinksWanted(students=tuple(student) if student else None, expires_at=_instant(expires))
    links = Client(url, token, data).links(name, wanted)
    rows = ((each.subject, each.link, _ending(each), each.id) for each in links)
    write_folder(
        out.parent, {out.name: csv_text(("student", "link", "expires", "id"), rows)}, private=[out.name]
    )
    say(f"Wrote {count(len(links), 'link')} to {out}. Send each student only their own.")


def acts(name: RoundName, url: Url = URL, token: Token = None, data: Data = options.DATA) -> None:
    """Print which registrar did what, as CSV."""
    rows = ((utc_text(act.at), act.command, act.by) for act in Client(url, token, data).acts(name))
    say(csv_text(("at", "command", "by"), rows).rstrip("\n"))


def _instant(expires: datetime | None) -> datetime | None:
    if expires is not None and expires.tzinfo is None:
        raise InputError("--expires: give the time with its offset from UTC, like 2027-01-15T17:00-05:00.")
    return expires


def _ending(access: Access) -> str:
    return f"{access.expires_at:%Y-%m-%d %H:%M} UTC"
