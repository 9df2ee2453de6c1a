"""Hashes of canonical JSON (RFC 8785), each use under its own label."""

import hashlib
from typing import Annotated, Any

from pydantic import BaseModel, Field

from fairseat.audit.canonical import canonical

Digest = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
"""32 bytes in lower-case hex."""


def plain(model: BaseModel) -> dict[str, Any]:
    """A model as it is stored and hashed. Without defaults, a new optional field changes no digest."""
    return model.model_dump(mode="json", exclude_defaults=True)


def labelled(label: str, value: Any) -> bytes:
    return f"fairseat/{label}/1\n".encode() + canonical(value)


def digest(label: str, value: Any) -> str:
    return hashlib.sha256(labelled(label, value)).hexdigest()
