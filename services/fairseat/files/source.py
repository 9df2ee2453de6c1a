"""A file as named bytes, wherever it came from."""

import shlex
from dataclasses import dataclass, field
from pathlib import Path

from fairseat.files.settings import SETTINGS_FILE, Options
from fairseat.market.errors import InputError, quoted

LARGEST_FILE = 1 << 30


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes = field(repr=False)
    kind: str = ""
    """Which table of a market it is. Empty for a result's, which has no options."""
    options: Options = field(default_factory=Options)
    imported: bool = False
    """It was handed to `fairseat import`, whose options are flags, and not found in a market's folder."""

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    def setting(self, option: str, *values: str) -> str:
        """How the user sets an option for this file, as words that follow "use"."""
        if not self.kind:
            return "the file as fairseat wrote it"
        if self.imported:
            return " or ".join(f"--{option} {shlex.quote(f'{self.kind}:{value}')}" for value in values)
        lines = " or ".join(_toml(option, value) for value in values)
        return f"{lines} under [{self.kind}] in {SETTINGS_FILE}"


def _toml(option: str, value: str) -> str:
    key, _, rest = value.partition("=")
    if option == "columns":
        return f"columns.{key if key.isidentifier() else quoted(key)} = {quoted(rest)}"
    if option == "scale":
        return f"scale.{quoted(key)} = {rest}"
    return f"{option} = [{quoted(value)}]" if option == "ignore" else f"{option} = {quoted(value)}"


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path.name}: this is {'a folder' if path.is_dir() else 'not a file'}.")
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path.name}: the file is over {LARGEST_FILE >> 30} GiB, which is the limit.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name}: cannot read {path}: {error.strerror}.") from error
