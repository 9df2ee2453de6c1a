"""Holds the raw log against the ledger. Of fairseat's code it uses only `verify`."""

import base64
import json
from collections import Counter, defaultdict
from datetime import datetime

from fairseat.audit.verification import VerificationError, verify
from tests.faults.stores import REPLIES

_INBOUND = ("submissions", "commands")


def violations(ledger, log):
    """Every way in which the log breaks a promise about the ledger's round, as `rule: detail`."""
    return list(_Reading(ledger, log).violations())


def _fields(value):
    try:
        fields = json.loads(value)
    except ValueError:
        return {}
    return fields if isinstance(fields, dict) else {}


def _millis(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


class _Reading:
    def __init__(self, ledger, log):
        self.ledger, self.log = ledger, sorted(log)
        self.letters = {letter.fields["id"]: letter for letter in ledger.letters if letter.fields}
        self.inbound = {record.place: record for record in self.log if record.topic in _INBOUND}
        self.first_at = {}
        """When each letter was first appended. One whose acknowledgement was lost is there all the same."""
        for record in sorted(self.inbound.values(), key=lambda record: record.appended_at):
            self.first_at.setdefault(_fields(record.value).get("id"), record.appended_at)
        self.events = defaultdict(list)
        echoes, parts = {echo.value for echo in ledger.echoes}, defaultdict(dict)
        seen = set()
        for record in self.log:
            if record.topic in _INBOUND or (record.topic == "rounds" and record.value in echoes & seen):
                continue
            if record.topic == "rounds":
                seen.add(record.value)
            event = _fields(record.value)
            if event.get("type") == "part":
                parts[event["digest"]][event["index"]] = base64.b64decode(event["data"])
                continue
            if event.get("type") == "manifest":
                event = _fields(b"".join(data for _, data in sorted(parts[event["digest"]].items())))
            if event.get("round") == ledger.round or record.topic == "dead-letters":
                self.events[record.topic].append(event)

    def of(self, topic, kind):
        return [event for event in self.events[topic] if event["type"] == kind]

    def violations(self):
        yield from self.acknowledged()
        yield from self.dead_letters()
        yield from self.answers()
        if replies := [record for record in self.log if record.topic == REPLIES]:
            yield f"reply_to: {len(replies)} records were published to it"
        if miscounts := list(self.once()):
            yield from miscounts
            return
        deadline = self.deadline()
        if deadline is None:
            yield "deadline: the round was sealed without one"
            return
        yield from self.closed_on_time(deadline)
        yield from self.verdicts(deadline)
        outcome = self.of("draws", "seats-drawn")[0]["outcome"]
        audit = json.loads(outcome["audit"])
        yield from self.entries(deadline, audit, outcome["names"])
        yield from self.results(audit, outcome["names"])
        try:
            verify(outcome["audit"])
        except VerificationError as error:
            yield f"verify: {error}"

    def acknowledged(self):
        verdicts = self.of("verdicts", "verdict")
        for ack in self.ledger.acks:
            name = ack.letter.fields.get("id", "a malformed record")
            if ack.stored is not None:
                found = self.inbound.get(ack.stored.place)
                if ack.verdict and found and _fields(found.value).get("id") == name:
                    found = found._replace(value=ack.stored.value)  # The gateway spells it afresh.
                if found != ack.stored:
                    yield f"lost: {name} was acknowledged at {ack.stored[:4]}, and is not there"
            if ack.verdict and ack.verdict not in verdicts:
                yield f"lost: the verdict that the gateway gave for {name} is not in the log"

    def dead_letters(self):
        malformed = {letter.value for letter in self.ledger.letters if letter.is_malformed}
        dead = Counter((e["topic"], e["partition"], e["offset"]) for e in self.events["dead-letters"])
        for place, record in self.inbound.items():
            wanted = int(record.value in malformed)
            if (wanted or _fields(record.value).get("id") in self.letters) and dead[place] != wanted:
                yield f"dead letter: {place} has {dead[place]}, not {wanted}"

    def answers(self):
        acknowledged = {ack.letter.fields.get("id") for ack in self.ledger.acks}
        answers = Counter(event["submission"] for event in self.of("verdicts", "verdict"))
        answers += Counter(event["command"] for event in self.of("notices", "command-answered"))
        for name in sorted(self.letters.keys() | answers.keys()):
            wanted = int(name in self.letters and (name in self.first_at or name in acknowledged))
            if answers[name] != wanted:
                yield f"one answer: {name} has {answers[name]}"
        if self.of("verdicts", "verdict") != self.of("rounds", "verdict"):
            yield "one answer: the verdicts that subscribers see are not those that the services see"

    def once(self):
        for topic, kind in (
            ("rounds", "round-opened"),
            ("rounds", "round-sealed"),
            ("odds", "odds-published"),
            ("notices", "odds-announced"),
            ("draws", "seats-drawn"),
            ("results", "round-completed"),
            ("notices", "round-completed"),
        ):
            if (found := len(self.of(topic, kind))) != 1:
                yield f"once: {topic} has {found} of {kind}"

    def deadline(self):
        closed = [_millis(event["closes_at"]) for event in self.of("rounds", "round-closed")]
        return min(filter(None, [self.ledger.closes_at, *closed]), default=None)

    def closed_on_time(self, deadline):
        """A close takes effect between its append and its acknowledgement."""
        closes = [
            ack
            for ack in self.ledger.acks
            if ack.letter.fields.get("type") == "close-round" and ack.letter.is_valid
        ]
        fixed = [self.ledger.closes_at] if self.ledger.closes_at else []
        appended = [self.first_at.get(ack.letter.fields["id"], ack.heard_at) for ack in closes]
        earliest = min(fixed + appended, default=None)
        latest = min(fixed + [ack.heard_at for ack in closes], default=None)
        if earliest is None or not earliest <= deadline <= latest:
            yield f"deadline: it is {deadline}, and should lie from {earliest} to {latest}"

    def counting(self, deadline):
        """Each student's last valid, timely letters: several only if they share a millisecond."""
        timely = defaultdict(list)
        for name, letter in self.letters.items():
            at = self.first_at.get(name)
            if letter.topic == "submissions" and letter.is_valid and at is not None and at <= deadline:
                timely[letter.fields["student"]].append((at, letter))
        return {
            student: [letter for at, letter in sent if at == max(at for at, _ in sent)]
            for student, sent in timely.items()
        }

    def verdicts(self, deadline):
        accepted = {event["submission"] for event in self.of("verdicts", "verdict") if event["accepted"]}
        for name in sorted(accepted & self.letters.keys()):
            if not self.letters[name].is_valid:
                yield f"invalid: {name} was accepted"
            elif (late_by := self.first_at.get(name, 0) - deadline) > 0:
                yield f"late: {name} came {late_by} ms after the deadline, and was accepted"
        for letters in self.counting(deadline).values():
            if not accepted & {letter.fields["id"] for letter in letters}:
                yield f"timely: {letters[0].fields['id']} was not accepted"

    def entries(self, deadline, audit, names):
        counting = self.counting(deadline)
        entries = {names[entry["id"]]: entry.get("preferences") for entry in audit["private"]["entries"]}
        if sorted(entries) != sorted(self.ledger.roster or counting):
            yield f"counts: the record's students are {sorted(entries)}"
        for student, entry in entries.items():
            wanted = [letter.fields.get("preferences") for letter in counting.get(student, ())] or [None]
            if entry not in wanted:
                yield f"counts: the record has {entry} for {student}, not {wanted[0]}"

    def results(self, audit, names):
        *results, last = self.events["results"]
        seats = {names[who]: bundle for who, bundle in (audit["drawn"] | audit["moved"]).items()}
        if last["type"] != "round-completed" or last["students"] != len(seats):
            yield "results: they do not end with the completion and their number"
        elif sorted((r["student"], "+".join(r["sections"])) for r in results) != sorted(seats.items()):
            yield "results: they are not one for each student, as in the record"
        if self.of("odds", "odds-published")[0]["solution"]["odds"] != audit["odds"]:
            yield "odds: the draw did not use those that were published"
        if self.of("rounds", "round-sealed")[0]["input_digest"] != audit["input_digest"]:
            yield "seal: the draw did not use the sealed input"
