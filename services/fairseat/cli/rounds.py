"""The `round` commands, which a registrar sends to the gateway."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from fairseat.audit.digests import digest, plain
from fairseat.audit.outcome import TIME_LIMIT
from fairseat.audit.terms import Mechanism, SeedSource
from fairseat.cli import amend, options
from fairseat.cli.client import Client, new_id, no_result
from fairseat.cli.console import count, say, told, warn, working
from fairseat.cli.listed import write_list
from fairseat.cli.options import URL, Data, RoundName, Token, Url, option
from fairseat.cli.round_status import closing_time, described
from fairseat.cli.summary import summary
from fairseat.cli.term import FirstDay, Holidays, LastDay, SecondHalf, term_dates
from fairseat.events import commands
from fairseat.events.history import State
from fairseat.events.submissions import Sender, Submission, Verdict, Withdrawal
from fairseat.files.held import read_held, read_seats
from fairseat.files.market import read_noted_preferences, read_noted_setup
from fairseat.files.results import check_result_folder, write_result
from fairseat.files.writing import DEVICE, check_writable, write_folder
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Capacity
from fairseat.mechanisms.quota_terms import check_terms

app = typer.Typer(help="Run a live round, through the gateway at FAIRSEAT_URL.", no_args_is_help=True)

_REJECTIONS_SHOWN = 50
_LONGEST_NAME = 200

Receipts = Annotated[Path | None, option("receipts", "Write each student's receipt here.", metavar="DIR")]


@app.command("open")
def open_round(
    name: RoundName,
    folder: options.MarketFolder,
    closes_at: Annotated[
        datetime | None,
        option(
            "closes-at",
            "Like 2027-01-15T17:00-05:00, or 7d from now.",
            parser=options.parse_time,
            metavar="TIME",
        ),
    ] = None,
    time_zone: Annotated[
        str | None,
        option("time-zone", "For deadlines and calendars: like America/New_York.", metavar="ZONE"),
    ] = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    holidays: Holidays = None,
    second_half: SecondHalf = None,
    mechanism: options.MechanismChoice = Mechanism.AUTO,
    capacity: options.CapacityChoice = Capacity.STRICT,
    floor: options.FloorChoice = 0.0,
    listed: options.Listed = False,
    seed_source: Annotated[
        SeedSource, option("seed-source", "Where the draw's entropy comes from.")
    ] = SeedSource.COMMIT,
    beacon_delay: Annotated[
        int, option("beacon-delay", "For drand: seconds from odds to beacon.", min=3)
    ] = commands.BEACON_DELAY,
    ceremony: Annotated[str | None, option("ceremony", "For ceremony: the public value to come.")] = None,
    max_courses: options.MaxCourses = 1,
    min_choices: options.MinChoices = 0,
    after: options.After = None,
    time_limit: options.TimeLimit = TIME_LIMIT,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Open a round with a folder's courses, students and quotas."""
    if (seed_source == SeedSource.CEREMONY) != (ceremony is not None):
        raise InputError("--seed-source ceremony goes with --ceremony, which names the public value to come.")
    mechanism = mechanism.keeping(floor)
    setup = told(*read_noted_setup(folder))
    check_terms(setup.quotas, mechanism, capacity, floor=floor, held=after, listed=listed)
    command = commands.OpenRound(
        id=new_id(),
        round=name,
        sections=setup.sections,
        roster=setup.roster,
        quotas=setup.quotas,
        max_courses=max_courses,
        min_choices=min_choices,
        held={} if after is None else dict(read_held(after)),
        closes_at=closes_at,
        time_zone=time_zone,
        term=term_dates(first_day, last_day, time_zone, holidays, second_half),
        mechanism=mechanism,
        capacity=capacity,
        floor=floor,
        listed=listed,
        time_limit=time_limit,
        seed_source=seed_source,
        beacon_delay=beacon_delay,
        ceremony=ceremony,
    )
    say(described(Client(url, token, data).command(command)))


@app.command()
def submit(
    name: RoundName,
    folder: options.MarketFolder,
    drops: options.Drops = None,
    receipts: Receipts = None,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Send a folder's preferences. Each replaces what that student sent before."""
    wanted = told(*read_noted_preferences(folder))
    dropped = {} if drops is None else read_seats(drops)
    events: list[Sender] = [
        Submission(id=new_id(), round=name, student=s, preferences=p, drops=dropped.get(s, ()))
        for s, p in wanted.items()
    ]
    events += [
        Withdrawal(id=new_id(), round=name, student=s, drops=d) for s, d in dropped.items() if s not in wanted
    ]
    client = Client(url, token, data)
    if (folder / "students.csv").exists() and client.status(name).roster is None:
        warn(f"Round {name} was opened with no students.csv, so the limits in this one do not apply.")
    _send(client, name, events, receipts, "submission")


@app.command()
def withdraw(
    name: RoundName,
    student: Annotated[str, typer.Argument(help="The student's id.")],
    receipts: Receipts = None,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Take back a student's preferences."""
    event = Withdrawal(id=new_id(), round=name, student=student)
    (verdict,) = _send(Client(url, token, data), name, [event], receipts, "withdrawal")
    if verdict.receipt is not None and verdict.receipt.accepted.revision == 1:
        raise InputError(f"But {quoted(student)} had submitted nothing, so no preferences were taken back.")


@app.command()
def status(
    name: RoundName,
    as_json: Annotated[bool, option("json", "Print JSON.")] = False,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Show where a round stands."""
    found = Client(url, token, data).status(name)
    say(found.model_dump_json(indent=2) if as_json else described(found))


app.command()(amend.amend)
app.command()(amend.notices)
app.command("list")(write_list)


@app.command()
def close(name: RoundName, url: Url = URL, token: Token = None, data: Data = options.DATA) -> None:
    """Close a round now. The odds and the draw follow."""
    say(described(Client(url, token, data).command(commands.CloseRound(id=new_id(), round=name))))


@app.command()
def ceremony(
    name: RoundName,
    value: Annotated[str, typer.Argument(help="The public value, written as announced.")],
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Enter the value that seeds a ceremony round. It cannot be changed."""
    say(
        described(
            Client(url, token, data).command(commands.EnterCeremony(id=new_id(), round=name, value=value))
        )
    )


@app.command()
def results(
    name: RoundName,
    out: options.OutFolder,
    wait: Annotated[bool, option("wait", "Wait for the draw.")] = False,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Write a round's results to a folder."""
    client = Client(url, token, data)
    check_result_folder(out)
    if wait:
        with working("Waiting") as show:
            client.wait(name, State.DRAWN, lambda found: show(f"Waiting for {found.waiting_for}"))
    elif (found := client.status(name)).state != State.DRAWN:
        raise no_result(found)
    outcome = client.outcome(name)
    write_result(outcome, out)
    say(summary(outcome.report, out, outcome.below_floor))


@app.command()
def retry(
    name: RoundName,
    time_limit: Annotated[float | None, options.TIME_LIMIT_OPTION] = None,
    # Not --floor: a FAIRSEAT_FLOOR that is set for other rounds must not break this one's promise.
    floor: Annotated[
        Any,
        option(
            "lower-floor",
            "In place of a floor that cannot be met.",
            parser=options.parse_floor,
            metavar="F|max",
        ),
    ] = None,
    minima: Annotated[
        list[str] | None,
        typer.Option(
            "--lower-minimum",
            help="In place of quota N's minimum, if it cannot be met. `round status` gives N. Repeatable.",
            metavar="N=SEATS",
        ),
    ] = None,
    url: Url = URL,
    token: Token = None,
    data: Data = options.DATA,
) -> None:
    """Run a failed round again, on the same sealed input."""
    lower = tuple(map(options.parse_minimum, minima or ()))
    command = commands.RetryRound(id=new_id(), round=name, time_limit=time_limit, floor=floor, minima=lower)
    say(described(Client(url, token, data).command(command)))


@app.command()
def cancel(name: RoundName, url: Url = URL, token: Token = None, data: Data = options.DATA) -> None:
    """End a round that is open or has failed, with no result."""
    say(described(Client(url, token, data).command(commands.CancelRound(id=new_id(), round=name))))


def _send(
    client: Client, name: str, events: Sequence[Sender], receipts: Path | None, noun: str
) -> list[Verdict]:
    if receipts is not None:
        check_writable(receipts, folder=True)
    if (found := client.status(name)).state != State.OPEN:
        late = f" It closed at {closing_time(found)}." if found.state != State.CANCELLED else ""
        raise InputError(f"Round {name} is {found.state}, and takes no more submissions.{late}")
    verdicts: list[Verdict] = []
    try:
        with working("Sending") as show:
            for verdict in client.submit(events):
                verdicts.append(verdict)
                show(f"Sending: {len(verdicts):,} of {len(events):,}")
    finally:
        if receipts is not None:
            held = {_file_name(v.student): json.dumps(plain(v.receipt)) + "\n" for v in verdicts if v.receipt}
            write_folder(receipts, held, private=held.keys())
    rejected = [f"student {quoted(v.student)}: {v.reason}" for v in verdicts if not v.accepted]
    say(f"Round {name} accepted {len(verdicts) - len(rejected):,} of {count(len(verdicts), noun)}.")
    if cancelled := sorted({section for v in verdicts for section in v.cancelled}):
        warn(
            f"Note: some list cancelled sections, which nobody will get: {', '.join(map(quoted, cancelled))}."
        )
    if len(rejected) > _REJECTIONS_SHOWN:
        rejected[_REJECTIONS_SHOWN:] = [f"... and {len(rejected) - _REJECTIONS_SHOWN:,} more."]
    if rejected:
        raise InputError(*rejected)
    return verdicts


def _file_name(student: str) -> str:
    """The id as it is where that is safe. Some disks ignore letter case, so capitals bring in a digest."""
    name = quote(student, safe="@")
    if name != name.lower() or name.startswith(".") or len(name) > _LONGEST_NAME or DEVICE.match(name):
        hint = DEVICE.sub(r"\1_", name.lstrip("."))
        name = f"{hint[:_LONGEST_NAME]}~{digest('file', student)[:8]}"
    return f"{name}.json"
