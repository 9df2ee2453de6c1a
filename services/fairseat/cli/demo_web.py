"""`demo --web`: the generated college's round, left open to click through."""

import asyncio
import secrets
import sys
import tempfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from fairseat.audit.terms import Mechanism
from fairseat.cli import wiring
from fairseat.cli.client import Client, new_id
from fairseat.cli.console import say
from fairseat.cli.demo_market import demo_market
from fairseat.cli.serve import Service, on_signal
from fairseat.events.commands import OpenRound
from fairseat.events.deadlines import TermDates
from fairseat.events.submissions import Submission
from fairseat.gateway.credentials import Caller, Keys, Role
from fairseat.gateway.identity import personal_link
from fairseat.runtime.children import in_thread
from fairseat.runtime.logs import log_to

_ZONE = "America/New_York"
_LATECOMERS = 30


def serve_demo(port: int, kafka: str | None) -> None:
    log_to(sys.stderr, "error")
    with tempfile.TemporaryDirectory(prefix="fairseat-") as data:
        asyncio.run(_serve(Path(data), port, kafka))


async def _serve(data: Path, port: int, kafka: str | None) -> None:
    plan, stop = wiring.Plan(list(Service), token=secrets.token_urlsafe(32)), asyncio.Event()
    on_signal(stop.set)
    # Kafka keeps the rounds of earlier demos.
    name = f"next-term-{secrets.token_hex(3)}" if kafka else "next-term"
    with wiring.listen("127.0.0.1", port) as listener:
        async with wiring.open_log(data, kafka, prefix="fairseat-demo.") as log:
            filling = asyncio.wrap_future(in_thread(_fill, name, listener.getsockname()[1], plan.token))
            filling.add_done_callback(lambda done: stop.set() if done.exception() else None)
            await wiring.run(log, plan, listener, stop)
            if filling.done():
                await filling


def _fill(name: str, port: int, token: str) -> None:
    market, address = demo_market(), f"http://127.0.0.1:{port}"
    client, today = Client(address, token), datetime.now(ZoneInfo(_ZONE)).date()
    client.command(
        OpenRound(
            id=new_id(),
            round=name,
            sections=market.sections,
            roster=tuple(student.model_copy(update={"preferences": None}) for student in market.students),
            closes_at=datetime.combine(today + timedelta(days=7), time(17)),
            time_zone=_ZONE,
            term=_term_after(today),
            mechanism=Mechanism.OPT,
        )
    )
    sent = [
        Submission(id=new_id(), round=name, student=student.id, preferences=student.preferences)
        for student in market.students[:-_LATECOMERS]
        if student.preferences is not None
    ]
    accepted = sum(verdict.accepted for verdict in client.submit(sent))
    keys, listed, blank = Keys(token), sent[0].student, market.students[-1].id
    # A browser keeps cookies by host, so under two names it can be a student and the registrar at once.
    office = personal_link(keys, f"http://localhost:{port}", Caller(Role.REGISTRAR, "Demo registrar"))
    with_list, without = (
        personal_link(keys, address, Caller(Role.STUDENT, student, round=name)) for student in (listed, blank)
    )
    say(f"A round is open, and {accepted} of its {len(market.students)} students have submitted.\n")
    say(f"A student who has submitted:\n{with_list}\n\nA student who has not:\n{without}\n")
    say(f"The registrar, who can close the round:\n{office}\n\nAnyone:\n{address}/rounds/{name}/public\n")
    say("Ctrl-C ends the demo.")


def _term_after(today: date) -> TermDates:
    monday = today + timedelta(days=28 - today.weekday())
    return TermDates(first_day=monday, last_day=monday + timedelta(weeks=13, days=4))
