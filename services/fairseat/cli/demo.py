"""The `demo` command: a whole live round, through the same services and gateway as a real one."""

import asyncio
import secrets
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from fairseat.audit.outcome import Outcome
from fairseat.audit.verification import verify
from fairseat.cli import options
from fairseat.cli.client import Client, new_id
from fairseat.cli.console import count, say, working
from fairseat.cli.demo_market import demo_market
from fairseat.cli.options import option
from fairseat.cli.serve import Service
from fairseat.cli.summary import summary
from fairseat.events.commands import CloseRound, OpenRound
from fairseat.events.history import State
from fairseat.events.submissions import Sender, Submission, Withdrawal
from fairseat.files.market import read_market, write_market
from fairseat.files.results import check_result_folder, write_result
from fairseat.market.errors import InputError, RoundError
from fairseat.market.market import Market
from fairseat.market.model import Preferences
from fairseat.runtime.children import in_thread
from fairseat.runtime.logs import log_to

_SECOND_THOUGHTS = 25


def demo(
    out: options.OutFolder = Path("fairseat-demo"),
    kafka: options.Kafka = None,
    web: Annotated[bool, option("web", "Leave the round open, to click through in a browser.")] = False,
    port: Annotated[int, option("port", "For --web. 0 takes any free port.", min=0, max=65535)] = 0,
) -> None:
    """Run a whole live round for a generated college."""
    if web:
        from fairseat.cli.demo_web import serve_demo  # The web server takes a second to import.

        serve_demo(port, kafka)
        return
    check_result_folder(out)
    market = demo_market()
    if (out / "market").exists() and not _holds(out / "market", market):
        raise InputError(f"{out / 'market'} is not the demo's, and would be replaced. Choose another --out.")
    log_to(sys.stderr, "error")
    with tempfile.TemporaryDirectory(prefix="fairseat-") as data:
        outcome = asyncio.run(_serve_and_play(market, Path(data), kafka))
    write_market(market, out / "market")
    write_result(outcome, out)
    say(f"\n{summary(outcome.report, out)}")


def _holds(folder: Path, market: Market) -> bool:
    try:
        return read_market(folder) == market
    except InputError:
        return False


async def _serve_and_play(market: Market, data: Path, kafka: str | None) -> Outcome:
    from fairseat.cli import wiring  # Kafka and the web server take a second to import.

    plan, stop = wiring.Plan(list(Service), token=secrets.token_urlsafe(32)), asyncio.Event()
    with wiring.listen("127.0.0.1", 0) as listener:
        client = Client(f"http://127.0.0.1:{listener.getsockname()[1]}", plan.token)
        # Its own topics, so that a demo never joins the services of a real round.
        async with wiring.open_log(data, kafka, prefix="fairseat-demo.") as log:
            say(f"Started the four services on {f'Kafka at {kafka}' if kafka else 'the embedded log'}.")
            playing = asyncio.wrap_future(in_thread(_play, client, market))
            playing.add_done_callback(lambda _: stop.set())
            await wiring.run(log, plan, listener, stop)
            return await playing


def _play(client: Client, market: Market) -> Outcome:
    name = f"demo-{secrets.token_hex(3)}"
    roster = tuple(student.model_copy(update={"preferences": None}) for student in market.students)
    client.command(OpenRound(id=new_id(), round=name, sections=market.sections, roster=roster))
    seats = sum(section.capacity for section in market.sections)
    say(f"Opened a round: {len(roster)} students, {len(market.sections)} sections, {seats:,} seats.")
    _submit(client, name, market)

    status = client.command(CloseRound(id=new_id(), round=name))
    say(f"Closed the round, and sealed the preferences of {status.submitted} students.")
    say("Finding the odds. The first run also compiles the solver, for a minute or two.")
    with working("Solving"):
        client.wait(name, State.ODDS_PUBLISHED, lambda _: None)
    with working("Drawing"):
        client.wait(name, State.DRAWN, lambda _: None)
        outcome = client.outcome(name)
    say("Drew the seats, and published a result for every student.")
    with working("Verifying"):
        checks = verify(outcome.audit).passed
    say(f"Verified the audit record: all {len(checks)} checks pass.")
    return outcome


def _submit(client: Client, name: str, market: Market) -> None:
    """Some students start with a draft, one makes a typo, and one withdraws. All end as in the market."""
    final = {s.id: s.preferences for s in market.students if s.preferences is not None}
    drafts = {
        student: Preferences(ratings=dict(list(wants.entries.items())[:3]))
        for student, wants in list(final.items())[:_SECOND_THOUGHTS]
    }
    leaver = next(student.id for student in market.students if student.preferences is None)
    typist = next(iter(final))

    def sent(wanted: dict[str, Preferences]) -> list[Sender]:
        return [Submission(id=new_id(), round=name, student=s, preferences=p) for s, p in wanted.items()]

    accepted = _all_accepted(client, sent(final | drafts | {leaver: final[typist]}))
    say(f"Accepted {count(accepted, 'submission')}, each with a signed receipt.")
    typo = market.sections[0].id.replace("-", " ")
    (verdict,) = client.submit(sent({typist: Preferences(ratings={typo: 10})}))
    say(f"Rejected 1: {verdict.reason}")
    revised = _all_accepted(client, sent({student: final[student] for student in drafts}))
    left = _all_accepted(client, [Withdrawal(id=new_id(), round=name, student=leaver)])
    say(f"Accepted {count(revised, 'revision')} and {count(left, 'withdrawal')}.")


def _all_accepted(client: Client, events: Sequence[Sender]) -> int:
    for verdict in client.submit(events):
        if not verdict.accepted:
            raise RoundError(f"A submission of the demo was rejected: {verdict.reason}")
    return len(events)
