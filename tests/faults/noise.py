"""Faults of what is sent. Each returns whether the log took it."""

import json

from tests.faults.ledger import Letter
from tests.faults.stores import PARTITIONS, PREFIX, REPLIES
from tests.faults.waiting import BrokenPromiseError


def _produce(portal, letter, **options):
    partition = portal.rng.randrange(PARTITIONS) if letter.topic == "submissions" else 0
    return portal.produce(letter, partition, **options) is not None


def _must_refuse(portal, body, status):
    if (answer := portal.request("POST", "/v1/submissions", b"[" + body + b"]")).status_code != status:
        raise BrokenPromiseError(f"the gateway answered {answer.status_code}, not {status}: {answer.text}")


def duplicates(portal):
    """Old revisions and the opening again, and copies of intake's own events."""
    store, earlier = portal.site.store, [ack.letter for ack in portal.ledger.acks]
    earlier = [letter for letter in earlier if len(letter.value) < 100_000]
    again = earlier[:1] + portal.rng.sample(earlier, min(6, len(earlier)))
    taken = [_produce(portal, letter) for letter in again]
    for record in reversed(store.read(portal.start)):
        is_ours = record.topic == "rounds" and json.loads(record.value).get("round") == portal.name
        if is_ours and b'"digest"' not in record.value and portal.rng.random() < 0.3:
            portal.ledger.echoes.append(store.append("rounds", record.value))
    return bool(taken) and all(taken)


def reordered(portal):
    """A student's revisions arrive in another order than their ids and their sender's clock give."""
    student = portal.rng.choice(portal.students)
    revisions = [(n, portal.submission(student)) for n in range(1, 5)]
    arrivals = [revisions[n] for n in (3, 0, 2, 1, 3, 0)]
    return all(_produce(portal, letter, timestamp_ms=n * 1000) for n, letter in arrivals)


def close_twice(portal):
    """One close goes twice with its id, and another follows. It is sent after the round's own close."""
    letter = portal.command("close-round")
    portal.send(letter)
    portal.send(letter)
    portal.send(portal.command("close-round"))
    return True


def garbage(portal):
    values = (b"\xff" + portal.rng.randbytes(200), portal.submission().value[:-9], b"[1, 2]", b"")
    _must_refuse(portal, values[0], 400)
    return all(
        _produce(portal, Letter(topic, value).malformed())
        for topic in ("submissions", "commands")
        for value in values
    )


def null_headers(portal):
    headers = [("content-type", None), ("correlation_id", None), ("trace", b"\xff\xfe")]
    return _produce(portal, portal.submission(), headers=headers, key=None)


def reply_to(portal):
    return _produce(portal, portal.submission(), headers=[("reply_to", (PREFIX + REPLIES).encode())])


def unknown_version(portal):
    _must_refuse(portal, portal.submission(version=99).value, 422)
    letters = (portal.submission(version=99), portal.command("close-round", version=99))
    return all(_produce(portal, letter.malformed()) for letter in letters)


def oversized(portal):
    """One is over fairseat's limit, and one over the broker's."""
    large, huge = (portal.submission().padded(size).malformed() for size in (300_000, 1_100_000))
    return _produce(portal, large) and not _produce(portal, huge)
