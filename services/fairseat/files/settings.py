"""The options that settle how a file is read. docs/importing.md describes them."""

import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationError

from fairseat.market import limits
from fairseat.market.errors import InputError, field_problems, quoted
from fairseat.market.model import LANGUAGES, Model, Seats

SETTINGS_FILE = "fairseat.toml"
PREFERENCE_KINDS = (*LANGUAGES, "preferences")
"""A table of "preferences" shows its language by what it holds."""
REGISTRAR_KINDS = ("eligibility", "taken", "pins")
"""The tables of rules that a round opens with."""
WISH_KINDS = ("keep_free", "at_most", "pairs")
"""The tables that add to students' preferences."""
KINDS = ("courses", "students", "quotas", *REGISTRAR_KINDS, *PREFERENCE_KINDS, *WISH_KINDS)


def _code_page(name: str) -> str:
    try:
        "a".encode(name).decode(name)
    except (LookupError, ValueError):
        raise ValueError(f"there is no encoding {quoted(name)}. Name one like cp1252 or shift_jis") from None
    return name


_Prefix = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{0,32}$")]


class _Shared(Model):
    """What can be set for one table, or for all at once."""

    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_code_page)] | None = None
    decimal: Literal["point", "comma"] | None = None
    ids: Literal["as-written", "repair"] | None = None
    numbers: Literal["ranks", "ratings"] | None = None
    latest: Literal["row", "day-first", "month-first"] | None = None
    scale: dict[str, Annotated[float, Field(ge=0, le=limits.LARGEST_VALUE)]] = Field(default_factory=dict)


class Options(_Shared):
    """How to read one table."""

    file: str | None = None
    columns: dict[Annotated[str, Field(min_length=1)], str] = Field(default_factory=dict)
    ignore: tuple[str, ...] = ()


class Settings(_Shared):
    """How to read a market."""

    seats: Seats | None = None
    student_prefix: _Prefix = ""
    section_prefix: _Prefix = ""
    courses: Options = Options()
    students: Options = Options()
    quotas: Options = Options()
    eligibility: Options = Options()
    taken: Options = Options()
    pins: Options = Options()
    keep_free: Options = Options()
    at_most: Options = Options()
    pairs: Options = Options()
    ratings: Options = Options()
    choices: Options = Options()
    rankings: Options = Options()
    bids: Options = Options()
    preferences: Options = Options()

    def of(self, kind: str) -> Options:
        shared = self.model_dump(include=set(_Shared.model_fields), exclude_unset=True)
        return Options(**shared | getattr(self, kind).model_dump(exclude_unset=True))


def parse_toml(name: str, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: this is not valid TOML: {error}.") from None


def checked_settings(name: str, given: Mapping[str, Any]) -> Settings:
    """Raises InputError for every option that does not exist or has a wrong value."""
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        lines = (
            line.replace("Extra inputs are not permitted", "there is no such option in this place")
            for line in field_problems(error)
        )
        raise InputError(*(f"{name}: {line}." for line in lines)) from None
