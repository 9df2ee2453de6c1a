"""The options that several commands share. Each can also be set as FAIRSEAT_<NAME>."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from fairseat.audit.minima import Minimum
from fairseat.audit.terms import ROUND_ID, Floor, Mechanism
from fairseat.market import limits
from fairseat.market.errors import quoted
from fairseat.market.model import Capacity

DATA = Path("fairseat-data")
PORT = 8000
URL = f"http://127.0.0.1:{PORT}"
LOADING = "Loading the solver. The first run compiles it, for a minute or two."

_FROM_NOW = re.compile(r"\+?(\d{1,7}) ?([smhd])")
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}


def option(name: str, help: str, **settings: Any) -> Any:
    return typer.Option(
        f"--{name}", envvar=f"FAIRSEAT_{name.upper().replace('-', '_')}", help=help, **settings
    )


def parse_time(text: str) -> datetime:
    """ISO 8601, or a span from now. A time with no offset is left for the round's own zone to settle."""
    try:
        if span := _FROM_NOW.fullmatch(text):
            return datetime.now(UTC) + timedelta(**{_UNITS[span[2]]: int(span[1])})
        if ":" not in text:
            raise ValueError("A date alone could mean the start of the day or its end.")
        given = datetime.fromisoformat(text)
        return given if given.tzinfo is None else given.astimezone(UTC)
    except (ValueError, OverflowError):
        raise typer.BadParameter(
            f"{quoted(text)} is not a time like 2027-01-15T17:00-05:00, 90s, 30m or 7d"
        ) from None


def parse_minimum(text: str) -> Minimum:
    number, _, seats = text.partition("=")
    try:
        return Minimum(quota=int(number), min=float(seats))
    except ValueError:
        raise typer.BadParameter(
            f"{quoted(text)} is not a quota's number and its new minimum, like 2=15"
        ) from None


def parse_floor(text: str | float) -> Floor:
    if str(text).strip().lower() == "max":
        return "max"
    with suppress(ValueError):
        if 0 <= (number := float(text)) <= 1:
            return abs(number)
    raise typer.BadParameter(f"{quoted(str(text))} is not a share from 0 to 1, such as 0.5, or max")


def _round_id(text: str) -> str:
    if not re.fullmatch(ROUND_ID, text):
        raise typer.BadParameter(
            "it may have up to 64 letters, digits, '.', '_' and '-', and begins with a letter or digit"
        )
    return text


def _a_number(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("it is not a number")
    return value


def _utf8(text: str | None) -> str | None:
    if text is not None and text != text.encode(errors="replace").decode():
        raise typer.BadParameter("it is not valid UTF-8")
    return text


MarketFolder = Annotated[
    Path, typer.Argument(metavar="MARKET", help="A folder with courses.csv and the rest.")
]
RoundName = Annotated[str, typer.Argument(metavar="ID", help="The round's id.", callback=_round_id)]
OutFolder = Annotated[Path, option("out", "The folder for the results.", metavar="DIR")]
MechanismChoice = Annotated[Mechanism, option("mechanism", "auto is opt for ratings and bids, else nps.")]
CapacityChoice = Annotated[Capacity, option("capacity", "What the draw does about overfull sections.")]
FloorChoice = Annotated[
    Any,  # A Floor, but typer takes no union.
    option(
        "floor",
        "With opt, nobody draws less than this share of their best timetable. max finds the highest.",
        parser=parse_floor,
        metavar="F|max",
    ),
]
Listed = Annotated[bool, option("listed", "Publish a list of allocations, and let the seed pick one line.")]
Seed = Annotated[
    str | None, option("seed", "The same seed gives the same draw. Random if absent.", callback=_utf8)
]
MaxCourses = Annotated[
    int,
    option("max-courses", "For students with no limit of their own.", min=0, max=limits.COURSES_PER_STUDENT),
]
MinChoices = Annotated[
    int,
    option("min-choices", "How many choices each student must give.", min=0, max=limits.ENTRIES_PER_STUDENT),
]
After = Annotated[
    Path | None,
    option("after", "For add/drop: a result folder, or a table of the seats held.", metavar="RESULT"),
]
Drops = Annotated[
    Path | None, option("drops", "For add/drop: a table of held seats given up.", metavar="FILE")
]
TIME_LIMIT_OPTION = option(
    "time-limit",
    "Seconds after which OPT gives its best odds so far.",
    min=0,
    max=limits.TIME_LIMIT_SECONDS,
    callback=_a_number,
)
TimeLimit = Annotated[float, TIME_LIMIT_OPTION]
Kafka = Annotated[str | None, option("kafka", "Use this Kafka, not the embedded log.", metavar="HOST:PORT")]
Url = Annotated[str, option("url", "The gateway's address.")]
Token = Annotated[str | None, option("token", "The registrar's token.")]
Data = Annotated[Path, option("data", "The folder of the embedded log and the token.", metavar="DIR")]
