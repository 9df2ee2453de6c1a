"""The `erase` command. It works on the log itself, so that no service needs the right to delete."""

import asyncio
import sys
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Annotated

from fairseat.audit.outcome import Outcome
from fairseat.audit.verification import verify
from fairseat.cli import options
from fairseat.cli.client import new_id
from fairseat.cli.console import count, say
from fairseat.events.base import Event
from fairseat.events.commands import CommandAnswered, EraseRound
from fairseat.events.lifecycle import SeatsDrawn
from fairseat.events.topics import Topic
from fairseat.files.results import write_result
from fairseat.market.errors import InputError, RoundError, unknown
from fairseat.runtime.follower import Follower
from fairseat.runtime.log import Log
from fairseat.runtime.logs import log_to
from fairseat.runtime.service import Context, messages_of
from fairseat.runtime.sweep import Swept, sweep

_INTAKE_SECONDS = 60


def erase(
    name: options.RoundName,
    export: Annotated[
        Path | None, options.option("export", "Where a drawn round's results go first.", metavar="DIR")
    ] = None,
    data: options.Data = options.DATA,
    kafka: options.Kafka = None,
) -> None:
    """Export a drawn or cancelled round, then delete it from the log. Intake must be running."""
    from fairseat.cli import wiring  # Kafka and the web server take a second to import.

    if kafka is None and not (data / wiring.LOG_FILE).is_file():
        raise InputError(f"There is no log in {data}. Give the --data or --kafka that `fairseat serve` has.")
    log_to(sys.stderr, "error")
    swept = asyncio.run(_erase(wiring.open_log(data, kafka), name, export))
    say(f"The services have forgotten round {name}, and {count(swept.deleted, 'record')} left the log.")
    if swept.left:
        others = ", ".join(sorted(swept.held_by))
        cure = f"They go when these rounds are erased too: {others}." if others else "Run this again."
        raise RoundError(
            f"Kafka still holds {count(swept.left.total(), 'record')} of erased rounds, in "
            f"{', '.join(swept.left)}, since it can delete only from the start of a topic. {cure}"
        )


async def _erase(opening: AbstractAsyncContextManager[Log], name: str, export: Path | None) -> Swept:
    command = EraseRound(id=new_id(), round=name)
    outcomes: list[Outcome] = []
    answers: list[CommandAnswered] = []

    def note(event: Event) -> None:
        if isinstance(event, SeatsDrawn) and event.round == name:
            outcomes.append(event.outcome)
        elif isinstance(event, CommandAnswered) and event.id == command.answer_id:
            answers.append(event)

    async with opening as log:
        context = Context(log)
        follower = Follower(context, "erase", note)
        history = follower.history
        async with follower.reading((Topic.ROUNDS, Topic.ODDS, Topic.DRAWS)):
            await follower.catch_up()
            if name not in history.erased:
                if name not in history.rounds:
                    raise InputError(unknown("round", name, history.rounds))
                if outcomes:
                    await asyncio.to_thread(_export, outcomes[0], export)
                elif not history.rounds[name].is_cancelled:
                    raise InputError(f"Round {name} is {history.rounds[name].state}, not drawn or cancelled.")
            # Sent even if the round is erased already: its answer shows what intake has seen by now.
            (sent,) = await log.append(messages_of([command]))
            try:
                async with asyncio.timeout(_INTAKE_SECONDS):
                    while not answers:
                        await follower.step(0.2)
            except TimeoutError:
                raise RoundError("Intake has not answered. Start it, and run this again.") from None
            await follower.catch_up()
        if name not in history.erased:
            raise InputError(answers[0].reason or "")
        return await sweep(log, history, sent.appended_at)


def _export(outcome: Outcome, folder: Path | None) -> None:
    if folder is None:
        raise InputError("The round has results, which cannot be had once it is erased. Add --export DIR.")
    write_result(outcome, folder, is_only_copy=True)
    verify((folder / "audit.json").read_bytes())
    say(f"Exported the results to {folder}, and verified them.")
