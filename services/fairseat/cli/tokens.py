"""The registrar's token, when it is not given: made once and kept in the data folder."""

import secrets
from pathlib import Path

from fairseat.files.writing import write_folder
from fairseat.market.errors import InputError

FILE = "token"


def usable(token: str) -> str:
    if not (token := token.strip()) or not token.isascii() or not token.isprintable():
        raise InputError("The token must be printable ASCII, and not empty.")
    return token


def stored_token(data: Path) -> str | None:
    try:
        return usable((data / FILE).read_text(errors="replace"))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read {data / FILE}: {error.strerror}.") from None


def make_token(data: Path) -> str:
    token = secrets.token_urlsafe(32)
    write_folder(data, {FILE: token + "\n"}, private=[FILE])
    return token
