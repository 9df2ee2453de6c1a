"""JSON that means one thing to every reader."""

import json
from typing import Any

from fairseat.market.errors import InputError, quoted


def read_json(text: bytes | str) -> Any:
    """Parse JSON. Raises InputError where it is broken, or repeats a key, which readers differ on."""
    try:
        return json.loads(text, object_pairs_hook=_distinct, parse_float=_number)
    except InputError:
        raise
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"it is not JSON: {error}") from None


def _number(text: str) -> float:
    """JSON has one kind of number, so 3.0 is 3."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {quoted(key)} occurs twice in one object")
        fields[key] = value
    return fields
