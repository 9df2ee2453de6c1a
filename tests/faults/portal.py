"""Plays the registrar and the students of one round, and writes down every acknowledgement."""

import json
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count

import httpx

from tests.faults.ledger import Ack, Ledger, Letter, Stored
from tests.faults.stores import PARTITIONS
from tests.faults.waiting import BrokenPromiseError, now, pause, until

_DEADLINE_MS = 12_000
_TRY_AGAIN = (429, 503, 504)


class Portal:
    """Whatever is sent is sent again, with the same id, until it is acknowledged."""

    def __init__(self, site, name):
        self.site, self.name, self.rng = site, name, random.Random(name)
        self.students = [f"s{n}" for n in range(self.rng.randint(8, 24))]
        self.sections = [f"c{n}" for n in range(self.rng.randint(4, 7))]
        self.ledger = Ledger(name, self.students if self.rng.random() < 0.7 else None)
        self.refusals = Counter()
        """How often the gateway gave each status that asks for another try."""
        self.start = site.store.ends()
        self.others = []
        """The portals of rounds that a fault ran beside this one."""
        self._ids = count()
        self._pool, self._pending = ThreadPoolExecutor(16), []

    def open(self, *, with_deadline=False, padding=0):
        """`padding` adds that many sections with long titles, which nobody wants."""
        sections = [{"id": section, "capacity": self.rng.randint(1, 4)} for section in self.sections]
        sections += [{"id": f"pad{n}", "capacity": 1, "title": "x" * 500} for n in range(padding)]
        fields = {"sections": sections, "max_courses": 2, "mechanism": self.rng.choice(["opt", "nps"])}
        fields["capacity"] = self.rng.choice(["strict", "flexible", "reserve"])
        if self.ledger.roster:
            fields["roster"] = [{"id": student} for student in self.ledger.roster]
        if with_deadline:
            self.ledger.closes_at = now() + _DEADLINE_MS
            closes_at = datetime.fromtimestamp(self.ledger.closes_at / 1000, UTC)
            fields["closes_at"] = closes_at.isoformat(timespec="microseconds")
        (self.post if padding else self.send)(self.command("open-round", **fields))

    def close(self):
        """Return once the round's deadline has passed, or a close has been acknowledged."""
        if self.ledger.closes_at is None:
            self.send(self.command("close-round"))
        else:
            pause((self.ledger.closes_at + 1 - now()) / 1000)

    def command(self, kind, **fields):
        return self.letter("commands", {"type": kind, **fields})

    def submission(self, student=None, **flaws):
        wanted = self.rng.sample(self.sections, self.rng.randint(1, 4))
        ratings = {section: self.rng.randint(1, 10_000) for section in wanted}
        fields = {"student": student or self.rng.choice(self.students), "preferences": {"ratings": ratings}}
        return self.letter("submissions", {"type": "submission", **fields, **flaws}, is_valid=not flaws)

    def letter(self, topic, fields, *, is_valid=True):
        fields = {"version": 1, "id": f"{self.name}-{next(self._ids)}", "round": self.name, **fields}
        return Letter(topic, json.dumps(fields).encode(), fields, is_valid)

    def chatter(self, letters=12):
        """Start sending submissions, revisions, withdrawals and a few that must be rejected."""
        for _ in range(letters):
            luck = self.rng.random()
            if luck < 0.1:
                withdrawal = {"type": "withdrawal", "student": self.rng.choice(self.students)}
                letter = self.letter("submissions", withdrawal)
            elif luck < 0.2:
                letter = self.submission(preferences={"ratings": {"no-such-section": 1}})
            else:
                letter = self.submission()
            if self.site.kafka and self.rng.random() < 0.7:
                self.meanwhile(self.produce, letter, self.rng.randrange(PARTITIONS))
            else:
                self.meanwhile(self.post, letter)

    def meanwhile(self, work, *arguments):
        self._pending.append(self._pool.submit(work, *arguments))

    def settle(self):
        """Wait for all that was started."""
        while self._pending:
            self._pending.pop().result()

    def send(self, letter):
        (self.produce if self.site.kafka and self.rng.random() < 0.6 else self.post)(letter)

    def produce(self, letter, partition=0, **options):
        """Straight to Kafka, with a wrong key and a backdated timestamp."""
        self.ledger.letters.append(letter)
        options = {"key": b"wrong", "timestamp_ms": now() - 3_600_000} | options
        stored = self.site.store.append(letter.topic, letter.value or None, partition, **options)
        if stored:
            self.ledger.acks.append(Ack(letter, now(), stored))
        return stored

    def post(self, letter):
        self.ledger.letters.append(letter)
        is_command = letter.topic == "commands"
        body = letter.value if is_command else b"[" + letter.value + b"]"
        answer = self.request("POST", f"/v1/{letter.topic}", body)
        if answer.status_code != 200:
            raise BrokenPromiseError(f"the gateway refused {letter.fields['id']}: {answer.text}")
        if is_command:
            self.ledger.acks.append(Ack(letter, now()))
        else:
            (verdict,) = answer.json()
            at = (verdict[name] for name in ("partition", "offset", "appended_at"))
            self.ledger.acks.append(Ack(letter, now(), Stored(letter.topic, *at, letter.value), verdict))

    def request(self, method, path, body=None):
        def attempt():
            self.site.check_alive()
            with suppress(httpx.TransportError):
                answer = self.site["gateway"].http.request(method, path, content=body)
                if answer.status_code not in _TRY_AGAIN:
                    return answer
                self.refusals[answer.status_code] += 1
            return None

        return until(f"the gateway to answer {method} {path}", attempt, every=0.5)

    def status(self):
        return self.request("GET", f"/v1/rounds/{self.name}").json()

    def await_state(self, *states):
        def reached():
            return (status := self.status()).get("state") in states and status

        return until(f"{self.name} to be {' or '.join(states)}", reached, every=0.3)

    def run_plainly(self):
        self.open()
        self.chatter()
        self.settle()
        self.close()
