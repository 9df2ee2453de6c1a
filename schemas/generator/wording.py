"""What a stranger needs to be told, beyond the models' docstrings."""

from collections.abc import Mapping
from typing import Any

from fairseat.events.topics import Topic
from fairseat.market import limits

FIELDS = {
    "type": "Which event this is.",
    "version": "The version of this form.",
    "round": "The round's id.",
    "student": "The student's id, as on the roster: printable text with no space at either end.",
    "appended_at": "Milliseconds since 1970, by the log's clock.",
    "OpenRound.sections": "All that the round gives out. Their ids must differ.",
    "OpenRound.mechanism": "`auto` is `opt` when every student gave ratings or bids, and else `nps`.",
    "OpenRound.seed_source": "Where the entropy of the draw comes from.",
    "RetryRound.time_limit": "Seconds for OPT. When absent, the round keeps its limit.",
    "EnterCeremony.value": "Written exactly as the round's opening said that it would be.",
    "Section.id": 'Printable text with no "+", and no space at either end.',
    "Section.capacity": "Its seats.",
    "Section.title": "Its name, for people.",
    "Section.credits": "What it counts towards a student's `max_credits`.",
    "Section.meetings": "Nobody gets two sections that meet at once.",
    "Meeting.day": "The day of the week.",
    "Meeting.start": "HH:MM.",
    "Meeting.end": "HH:MM. Another meeting may start at this time.",
    "Student.id": "Printable text with no space at either end.",
    "Student.max_credits": "The most credits that the student may take.",
    "Student.attributes": "Whatever else the registrar knows of the student.",
    "Part.index": "Its place among the parts, from 0.",
    "Manifest.digest": "The SHA-256 of the whole event's bytes.",
    "Manifest.parts": "How many there are.",
}
"""For fields with no docstring, by `Model.field` or else by `field`."""

SENDING = {
    Topic.SUBMISSIONS: (
        "Send it as one record of UTF-8 JSON, of at most "
        f"{limits.SUBMISSION_BYTES:,} bytes, to the Kafka topic `fairseat.submissions` with the key "
        "`ROUND/STUDENT`. It counts if the broker appends it before the close and its `verdict`, in "
        "`fairseat.verdicts`, says that it is accepted."
    ),
    Topic.COMMANDS: (
        "Send it as UTF-8 JSON to the Kafka topic `fairseat.commands`, with the round as its key. "
        "Its answer is a `command-answered` in `fairseat.notices`."
    ),
}

TOPICS = {
    Topic.SUBMISSIONS: "Students' preferences and withdrawals. It holds personal data.",
    Topic.COMMANDS: "The registrar's commands. Rosters are personal data.",
    Topic.ROUNDS: "All that intake has decided, for the services. It holds personal data.",
    Topic.VERDICTS: "The answer to each submission, and each student's notices. It holds personal data.",
    Topic.NOTICES: "The course of each round, and the answers to commands.",
    Topic.SECRETS: "Each round's keys. Whoever reads them can foresee a `commit` draw and sign receipts.",
    Topic.ODDS: "Each round's odds, by pseudonym.",
    Topic.DRAWS: "Each round's audit record and report, and whose pseudonym is whose: personal data.",
    Topic.RESULTS: "Each student's timetable, then the end of the round. It holds personal data.",
    Topic.DEAD_LETTERS: "Submissions and commands that could not be read. It holds personal data.",
}

_MEETINGS = [{"day": day, "start": "09:00", "end": "10:15"} for day in ("Mon", "Wed")]
_EXAMPLES: Mapping[str, list[dict[str, Any]]] = {
    "submission": [
        {"student": "ada", "preferences": {"ratings": {"CS101-1": 7, "ART200-1": 3.5}}},
        {"student": "ben", "preferences": {"choices": {"CS101-1": 1, "ART200-1": 2}}, "max_courses": 1},
        {"student": "cy", "preferences": {"rankings": {"ART200-1+CS101-1": 1, "ART200-1": 2}}},
        {"student": "dee", "preferences": {"bids": {"ART200-1+CS101-1": 100, "CS101-1": 60}}},
    ],
    "withdrawal": [{"student": "dee"}],
    "open-round": [
        {
            "sections": [
                {"id": "CS101-1", "capacity": 2, "course": "CS101", "credits": 4, "meetings": _MEETINGS},
                {"id": "ART200-1", "capacity": 3, "title": "Printmaking", "credits": 3},
            ],
            "roster": [{"id": "ada", "max_credits": 12}, {"id": "ben"}, {"id": "cy"}, {"id": "dee"}],
            "max_courses": 2,
            "closes_at": "2099-09-01T17:00:00-04:00",
        }
    ],
    "amend-round": [
        {"capacities": {"CS101-1": 3}, "closes_at": "2099-09-02T17:00:00-04:00"},
        {"add_sections": [{"id": "ART200-2", "capacity": 3, "credits": 3}], "cancel_sections": ["ART200-1"]},
        {"remove_students": ["dee"]},
    ],
    "retry-round": [{"time_limit": 1800}],
    "enter-ceremony": [{"value": "4 11 23 30 38 41"}],
}


def examples_of(name: str) -> list[dict[str, Any]]:
    return [
        {"type": name, "id": f"{name}-{n}", "round": "autumn", **fields}
        for n, fields in enumerate(_EXAMPLES.get(name, [{}]), 1)
    ]
