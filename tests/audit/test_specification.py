"""A stranger's check of the published vectors, written from docs/verification.md with none of our code."""

import hashlib
import json
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from tests.live import fairseat

VECTORS = Path(__file__).parents[2] / "docs/vectors"


def load(name):
    """In the range of these numbers, RFC 8785 differs from Python only in writing 1.0 as 1."""
    return json.loads(
        (VECTORS / name).read_text(), parse_float=lambda t: int(n) if (n := float(t)) % 1 == 0 else n
    )


def text(label, value):
    canonical = json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return f"fairseat/{label}/1\n{canonical}".encode()


def h(label, value):
    return hashlib.sha256(text(label, value)).hexdigest()


def pick(source, *keys):
    return {key: source[key] for key in keys}


def test_every_hash_of_the_vectors_follows_from_the_page():
    vectors = load("seed.json")
    assert {case["label"] for case in vectors["hashes"]} >= {"commitment", "entry", "input", "odds", "seed"}
    for case in vectors["hashes"]:
        assert text(case["label"], case["value"]).decode() == case["hashed_text"]
        assert h(case["label"], case["value"]) == case["sha256"]
    for case in vectors["beacons"]:
        appears_at = (1692803367 + 3 * (case["beacon"] - 1)) * 1000
        assert 0 <= appears_at - case["odds_published_at"] - 1000 * case["delay"] < 3000


def test_the_public_record_and_a_receipt_can_be_checked_from_the_page():
    record, receipt = load("public.json"), load("receipt.json")
    terms, accepted, secret = record["terms"], receipt["accepted"], record["entropy"]["secret"]
    assert record.pop("digest") == h("record", record)
    assert record["input_digest"] == h("input", pick(record, "terms", "sections", "commitments"))
    assert record["odds_digest"] == h("odds", record["odds"])
    assert terms["seed"]["commitment"] == h("commitment", secret)
    given = {"round": terms["round"], "input": record["input_digest"], "odds": record["odds_digest"]}
    assert record["seed"] == h("seed", given | {"entropy": secret})

    key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(terms["receipt_key"]))
    key.verify(bytes.fromhex(receipt["signature"]), text("receipt", accepted))
    pseudonym = h("pseudonym", pick(accepted, "round", "student", "salt"))[:32]
    assert record["commitments"][pseudonym] == h("entry", pick(accepted, "blind", "entry"))


def test_fairseat_accepts_its_own_vectors():
    for record in ("audit.json", "public.json"):
        assert fairseat("verify", VECTORS / record, "--receipt", VECTORS / "receipt.json").status == 0
