"""Which topic carries which events. An event is written to every topic that carries its type."""

from collections.abc import Mapping

from fairseat.events import amendments, commands, lifecycle, plumbing, results, submissions
from fairseat.events.base import Event, RoundEvent
from fairseat.events.topics import Topic

_PUBLIC_DECISIONS = (
    commands.CommandAnswered,
    lifecycle.RoundClosed,
    lifecycle.RoundSealed,
    lifecycle.CeremonyHeld,
    lifecycle.RoundRetried,
    lifecycle.RoundCancelled,
    lifecycle.RoundErased,
)

CARRIES: Mapping[Topic, tuple[type[Event], ...]] = {
    Topic.SUBMISSIONS: (submissions.Submission, submissions.Withdrawal, submissions.Barrier),
    Topic.COMMANDS: (
        commands.OpenRound,
        commands.AmendRound,
        commands.CloseRound,
        commands.CancelRound,
        commands.RetryRound,
        commands.EnterCeremony,
        commands.EraseRound,
    ),
    Topic.ROUNDS: (
        lifecycle.RoundOpened,
        submissions.Verdict,
        amendments.RoundAmended,
        amendments.StudentNotified,
        lifecycle.RegistrarActed,
        *_PUBLIC_DECISIONS,
        plumbing.Checkpoint,
    ),
    Topic.VERDICTS: (submissions.Verdict, amendments.StudentNotified),
    Topic.NOTICES: (
        lifecycle.RoundAnnounced,
        amendments.AmendmentAnnounced,
        *_PUBLIC_DECISIONS,
        lifecycle.OddsAnnounced,
        lifecycle.SolveFailed,
        lifecycle.DrawFailed,
        results.RoundCompleted,
    ),
    Topic.SECRETS: (lifecycle.SecretsMade,),
    Topic.ODDS: (lifecycle.OddsPublished, lifecycle.SolveFailed),
    Topic.DRAWS: (lifecycle.SeatsDrawn, lifecycle.DrawFailed),
    Topic.RESULTS: (results.StudentResult, results.RoundCompleted),
    Topic.DEAD_LETTERS: (plumbing.DeadLetter,),
}

IN_PARTS = frozenset({Topic.COMMANDS, Topic.ROUNDS, Topic.ODDS, Topic.DRAWS})
"""The topics whose events can be too large for one record."""

INBOUND = frozenset({Topic.SUBMISSIONS, Topic.COMMANDS})
"""The topics that others write to."""

_TOPICS = {
    kind: tuple(topic for topic in Topic if kind in CARRIES[topic])
    for kinds in CARRIES.values()
    for kind in kinds
}


def topics_of(event: Event) -> tuple[Topic, ...]:
    return _TOPICS[type(event)]


def key_of(event: Event) -> str:
    """`round/student` for an event about one student, and the round for other events of a round."""
    if not isinstance(event, RoundEvent):
        return event.type
    student = getattr(event, "student", None)
    return event.round if student is None else f"{event.round}/{student}"
