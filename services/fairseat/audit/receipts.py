"""A student's signed proof of what a round accepted from them."""

from typing import Annotated, Any, Literal

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import Field

from fairseat.audit.amendments import removed_by, utc_text
from fairseat.audit.digests import Digest, labelled, plain
from fairseat.audit.entries import commitment_to, pseudonym_of
from fairseat.audit.record import Record
from fairseat.audit.terms import Millis, RoundId
from fairseat.market.model import Id, Model, Student


class Acceptance(Model):
    round: RoundId
    student: Id
    submission: Id
    revision: Annotated[int, Field(ge=1, lt=2**53)]
    """1 for the student's first accepted submission. The highest counts."""
    appended_at: Millis
    entry: Student
    """The student as the record will hold them: pseudonym, limits and preferences."""
    salt: Digest
    blind: Digest
    held: tuple[str, ...] = ()
    """In a follow-up round: the seats that the student holds and has not dropped."""


class Receipt(Model):
    format: Literal["fairseat-receipt"]
    version: Literal[1]
    accepted: Acceptance
    signature: Annotated[str, Field(pattern="^[0-9a-f]{128}$")]


class Signer:
    def __init__(self, secret_key: str) -> None:
        self._key = Ed25519PrivateKey.from_private_bytes(bytes.fromhex(secret_key))
        self.public_key = self._key.public_key().public_bytes_raw().hex()

    def sign(self, accepted: Acceptance) -> Receipt:
        signature = self._key.sign(_signed(plain(accepted))).hex()
        return Receipt(format="fairseat-receipt", version=1, accepted=accepted, signature=signature)


def receipt_fault(receipt: Receipt, record: Record) -> str | None:
    """Why the receipt does not show that this submission counted in this record, if it does not."""
    accepted = receipt.accepted
    if accepted.round != record.terms.round:
        return f"the receipt is for round {accepted.round}, and the record for round {record.terms.round}"
    if record.terms.receipt_key is None or not _is_signed(receipt, record.terms.receipt_key):
        return "the receipt is not signed by this round's key"
    if accepted.entry.id != pseudonym_of(accepted.round, accepted.student, accepted.salt):
        return "the receipt's pseudonym is not this student's"
    if accepted.entry.id not in record.commitments:
        return "the round signed this receipt, but the student is missing from its record"
    if (at := removed_by(record.amendments).get(accepted.entry.id)) is not None:
        return f"it did not count: the record says that the registrar removed this student at {utc_text(at)}"
    if record.commitments[accepted.entry.id] != commitment_to(accepted.entry, accepted.blind):
        return (
            f"the round signed this receipt, for revision {accepted.revision}, but counted something else. "
            "Unless the student submitted again, the input was tampered with"
        )
    if record.held.get(accepted.entry.id, ()) != accepted.held:
        return f"the record has the student hold other seats than revision {accepted.revision} did"
    return None


def _is_signed(receipt: Receipt, public_key: str) -> bool:
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key))
        key.verify(bytes.fromhex(receipt.signature), _signed(plain(receipt.accepted)))
    except (InvalidSignature, ValueError):
        return False
    return True


def _signed(accepted: dict[str, Any]) -> bytes:
    return labelled("receipt", accepted)
