"""The `fairseat` command. It exits 0 for success, 1 for no result or a failed check, and 2 for bad input."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer
from pydantic import ValidationError

from fairseat.cli import (
    access,
    auction,
    compare,
    decompose,
    demo,
    erase,
    export,
    importing,
    kdemand,
    offline,
    preview,
    rounds,
    serve,
    verify,
)
from fairseat.cli.console import say, warn
from fairseat.market.errors import InputError, RoundError, field_problems
from fairseat.runtime.log import LogError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    demo.demo,
    offline.check,
    offline.allocate,
    offline.simulate,
    compare.compare,
    decompose.decompose,
    auction.auction,
    kdemand.k_demand,
    verify.verify,
    export.export,
    serve.serve,
    erase.erase,
):
    app.command()(command)
app.command("import")(importing.import_files)
app.command("preview")(preview.preview_market)
rounds.app.command("preview")(preview.preview_round)
rounds.app.command("links")(access.student_links)
rounds.app.command("acts")(access.acts)
app.command("link")(access.issue_link)
app.command("token")(access.issue_token)
app.add_typer(rounds.app, name="round")


def _show_version(asked: bool) -> None:
    if asked:
        say(f"fairseat {version('fairseat')}")
        raise typer.Exit


@app.callback()
def _fairseat(
    _: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Give out scarce course seats with envy-free odds, and a draw that anyone can verify."""


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="fairseat")
    except ValidationError as error:
        warn("\n".join(field_problems(error)))
        sys.exit(2)
    except InputError as error:
        warn(str(error))
        sys.exit(2)
    except (RoundError, LogError) as error:
        warn(str(error))
        sys.exit(1)
