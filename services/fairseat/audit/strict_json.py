"""JSON that means one thing to every reader."""

import json
from collections import Counter
from typing import Any

from fairseat.market.errors import InputError, quoted


def read_json(text: bytes | str) -> Any:
    """Parse JSON. Raises InputError where it is broken, or repeats a key, which readers differ on."""
    try:
        return json.loads(text, object_pairs_hook=_distinct, parse_float=_Numbers().__getitem__)
    except InputError:
        raise
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"it is not JSON: {error}") from None


class _Numbers(dict[str, float]):
    """JSON has one kind of number, so 3.0 is 3. Ratings repeat, so each spelling is read once."""

    def __missing__(self, text: str) -> float:
        value = float(text)
        number = self[text] = int(value) if value.is_integer() and abs(value) < 2**53 else value
        return number


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {quoted(key)} occurs twice in one object")
    return fields
