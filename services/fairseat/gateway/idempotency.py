"""Idempotency keys. An event's id is made of the key and the request, so the log remembers both."""

import re

from fairseat.gateway.credentials import Caller, Keys

_KEYED = re.compile(r"(key-[0-9a-f]{24})-([0-9a-f]{16})-\d+")


def stem_of(keys: Keys, caller: Caller, key: str, request: bytes) -> str:
    """The ids of the request's events are this, a hyphen and a number. They can be public, so it is keyed."""
    whose = f"{caller.role}\n{caller.subject}\n{key}".encode()
    return f"key-{keys.mark(whose)[:24]}-{keys.mark(whose + request)[:16]}"


def is_keyed(event_id: str) -> bool:
    return _KEYED.fullmatch(event_id) is not None


class UsedKeys:
    """The request that each key first came with."""

    def __init__(self) -> None:
        self._requests: dict[str, str] = {}

    def claim(self, event_id: str) -> bool:
        """False if the id comes from a key that another request has used."""
        keyed = _KEYED.fullmatch(event_id)
        return keyed is None or self._requests.setdefault(keyed[1], keyed[2]) == keyed[2]
