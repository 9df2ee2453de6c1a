"""Takes a round from an `Office` to its results, by the services' own steps."""

import json
from typing import NamedTuple

from fairseat import verify
from fairseat.audit.outcome import Outcome
from fairseat.audit.record import Record
from fairseat.audit.seeds import Secret
from fairseat.events.codec import decode, encode
from fairseat.events.results import StudentResult
from fairseat.events.topics import Topic
from fairseat.implementer.results import drawn_events
from fairseat.mechanism.service import solve_round


class Drawn(NamedTuple):
    outcome: Outcome
    record: Record
    results: dict[str, StudentResult]

    @property
    def odds(self):
        return {self.outcome.names[name]: lottery for name, lottery in self.record.odds.lotteries.items()}


def drawn(round_):
    """Its record has been verified."""
    given, secret = round_.input(), Secret(source="commit", secret=round_.later.secrets.seed_secret)
    solution = solve_round(given, 600, round_.retried_floor, round_.retried_minima)
    seats, *results, _ = drawn_events(given, solution, secret, round_.rejected)
    by_student = {result.student: decode(Topic.RESULTS, encode(result)) for result in results}
    return Drawn(seats.outcome, verify(seats.outcome.audit).record, by_student)


def edited(text, change):
    document = json.loads(text)
    change(document)
    return json.dumps(document)
