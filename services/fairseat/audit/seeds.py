"""The seed of a draw, and the entropy that goes into it."""

import hashlib
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import Field

from fairseat.audit import drand
from fairseat.audit.digests import digest
from fairseat.audit.terms import Announcement, CeremonySource, CommitSource, DrandSource, Millis, Source
from fairseat.market.errors import quoted
from fairseat.market.model import Model

_LAST_PRINTABLE_MS = 253_402_300_799_000


class Secret(Model):
    source: Literal["commit"]
    secret: str


class Beacon(Model):
    source: Literal["drand"]
    odds_published_at: Millis
    beacon: Annotated[int, Field(ge=1, lt=2**53)]
    signature: Annotated[str, Field(pattern="^[0-9a-f]{96}$")]


class CeremonyValue(Model):
    source: Literal["ceremony"]
    value: Announcement


Entropy = Annotated[Secret | Beacon | CeremonyValue, Field(discriminator="source")]


def commit_to(secret: str) -> CommitSource:
    return CommitSource(source="commit", commitment=digest("commitment", secret))


def beacon_for(source: DrandSource, odds_published_at: int) -> int:
    return drand.first_beacon_from(odds_published_at + 1000 * source.delay)


def entropy_fault(source: Source, entropy: Entropy) -> str | None:
    """Why this is not the entropy that the round promised, if it is not."""
    match source, entropy:
        case CommitSource(), Secret():
            return None if commit_to(entropy.secret) == source else "the secret does not match the commitment"
        case DrandSource(), Beacon():
            if entropy.beacon != (due := beacon_for(source, entropy.odds_published_at)):
                return f"beacon {entropy.beacon} was used, but beacon {due} was due"
            genuine = drand.is_genuine(entropy.beacon, bytes.fromhex(entropy.signature))
            return None if genuine else f"drand did not sign this as beacon {entropy.beacon}"
        case CeremonySource(), CeremonyValue():
            return None
    return f"the round promised {source.source}, but used {entropy.source}"


def seed_of(round_id: str, input_digest: str, odds_digest: str, entropy: Entropy) -> str:
    # Only the beacon's randomness counts: the operator could shift `odds_published_at` to try other seeds.
    match entropy:
        case Secret():
            text = entropy.secret
        case Beacon():
            text = hashlib.sha256(bytes.fromhex(entropy.signature)).hexdigest()
        case CeremonyValue():
            text = entropy.value
    return digest("seed", {"round": round_id, "input": input_digest, "odds": odds_digest, "entropy": text})


def what_it_proves(source: Source, entropy: Entropy) -> str:
    match source, entropy:
        case CommitSource(), _:
            return (
                f"If commitment {source.commitment} was public before the preferences were in, no second "
                "draw took place. An operator who knew the secret could still have tampered with the input."
            )
        case DrandSource(), Beacon():
            return (
                f"If the digest of the odds was announced at {_clock(entropy.odds_published_at)}, neither "
                f"earlier nor later, then drand's beacon {entropy.beacon} was the one due, and nobody could "
                f"know the draw before it appeared at {_clock(drand.appears_at(entropy.beacon))}."
            )
        case CeremonySource(), CeremonyValue():
            value, announced = (quoted(text, whole=True) for text in (entropy.value, source.announcement))
            return (
                f"If {value} is the true value of {announced}, to the letter, and nobody could know it "
                "before the digest of the odds was public, nobody could know the draw then."
            )
    raise ValueError(entropy_fault(source, entropy))


def _clock(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(min(time_ms, _LAST_PRINTABLE_MS) // 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"
