"""Which registrar did what. The audit record names them, and the public record only commits to that."""

import hmac
from collections.abc import Iterable

from fairseat.audit.digests import Digest, digest, labelled, plain
from fairseat.audit.terms import Millis
from fairseat.market.model import Id, Model


class Act(Model):
    """A command that changed the round."""

    command: str
    """Its type, such as `close-round`."""
    at: Millis
    """When the log appended it."""
    by: Id | None = None
    """Who gave it. Absent if it came unnamed, with the gateway's own token or through Kafka."""


class Acts(Model):
    acts: tuple[Act, ...]
    blind: Digest
    """It keeps anyone from finding the names by trying them against the digest."""

    @classmethod
    def of(cls, acts: Iterable[Act], key: str) -> "Acts":
        blind = hmac.digest(bytes.fromhex(key), labelled("acts", "blind"), "sha256").hex()
        return cls(acts=tuple(acts), blind=blind)


def acts_digest(acts: Acts | None) -> str | None:
    return None if acts is None else digest("acts", plain(acts))
