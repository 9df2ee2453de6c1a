"""The `round` commands that change an open round, and show what its students were told."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from fairseat.cli import options
from fairseat.cli.client import Client, new_id
from fairseat.cli.console import count, say, told
from fairseat.cli.options import URL, Data, RoundName, Token, Url, option
from fairseat.cli.round_status import described
from fairseat.events.commands import AmendRound
from fairseat.files.market import read_noted_setup
from fairseat.files.writing import csv_text
from fairseat.market.errors import InputError, quoted, unknown
from fairseat.market.model import Section

_Several = list[str] | None


def amend(
    name: RoundName,
    seats: Annotated[_Several, option("seats", "A section's new capacity.", metavar="SECTION=N")] = None,
    room_limit: Annotated[
        _Several, option("room-limit", "A section's new room limit.", metavar="SECTION=N")
    ] = None,
    add: Annotated[_Several, option("add", "A section to add, with --from.", metavar="SECTION")] = None,
    source: Annotated[
        Path | None, option("from", "The folder whose courses.csv has the sections to add.", metavar="MARKET")
    ] = None,
    cancel: Annotated[_Several, option("cancel", "A section to cancel.", metavar="SECTION")] = None,
    remove: Annotated[_Several, option("remove", "A student to remove for good.", metavar="STUDENT")] = None,
    # Not --closes-at: a FAIRSEAT_CLOSES_AT that is set for `open` must not move the deadline here.
    deadline: Annotated[
        datetime | None,
        option(
            "deadline", "The new deadline, written as for open.", parser=options.parse_time, metavar="TIME"
        ),
    ] = None,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Change an open round, in all of these ways or in none. Options may be repeated."""
    if not (seats or room_limit or add or cancel or remove or deadline):
        raise InputError(
            "Say what to change: --seats, --room-limit, --add, --cancel, --remove or --deadline."
        )
    command = AmendRound(
        id=new_id(),
        round=name,
        capacities=_numbers("--seats", seats or []),
        room_limits=_numbers("--room-limit", room_limit or []),
        add_sections=_sections(add or [], source),
        cancel_sections=tuple(cancel or ()),
        remove_students=tuple(remove or ()),
        closes_at=deadline,
    )
    client = Client(url, token, data)
    before, after = client.status(name), client.command(command)
    if after.amendments == before.amendments:
        say("The round was like that already, so nothing changed.")
    else:
        notices = count(after.notifications - before.notifications, "student")
        say(f"Amended, with a notice for {notices}. To see them: fairseat round notices {name}")
    say(described(after))


def notices(
    name: RoundName,
    student: Annotated[str | None, option("student", "Only this student's.")] = None,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Print what students must be told of a round's amendments, as CSV."""
    found = Client(url, token, data).notices(name, student)
    rows = ((notice.amendment, notice.student, notice.message) for notice in found)
    say(csv_text(("amendment", "student", "message"), rows).rstrip("\n"))


def _numbers(flag: str, given: list[str]) -> dict[str, int]:
    numbers: dict[str, int] = {}
    for text in given:
        section, _, number = (part.strip() for part in text.rpartition("="))
        if not (section and number.isascii() and number.isdigit() and len(number) < 20):
            raise InputError(f"{flag}: {quoted(text)} is not a section and a number, like CS101-1=30.")
        if numbers.setdefault(section, int(number)) != int(number):
            raise InputError(f"{flag}: {quoted(section)} is given two numbers.")
    return numbers


def _sections(names: list[str], folder: Path | None) -> tuple[Section, ...]:
    if bool(names) != (folder is not None):
        raise InputError("--add names a section, and --from the folder whose courses.csv has it. Give both.")
    listed = {} if folder is None else {s.id: s for s in told(*read_noted_setup(folder)).sections}
    if missing := [f"{folder}: {unknown('section', name, listed)}" for name in names if name not in listed]:
        raise InputError(*missing)
    return tuple(listed[name] for name in dict.fromkeys(names))
