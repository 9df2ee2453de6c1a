"""Who writes each event, and who reads each topic."""

from collections.abc import Mapping

from fairseat.events import commands, lifecycle, plumbing, results, submissions
from fairseat.events.base import Event
from fairseat.events.routes import CARRIES, IN_PARTS, INBOUND
from fairseat.events.topics import Topic

Kinds = tuple[type[Event], ...]

PARTS: Kinds = (plumbing.Part, plumbing.Manifest)
EVENTS: Kinds = tuple(dict.fromkeys(kind for kinds in CARRIES.values() for kind in kinds))
SENT_IN: Kinds = tuple(
    kind for topic in Topic if topic in INBOUND for kind in CARRIES[topic] if kind is not submissions.Barrier
)

_SOLVED: Kinds = (lifecycle.OddsPublished, lifecycle.OddsAnnounced, lifecycle.SolveFailed)
_DRAWN: Kinds = (lifecycle.SeatsDrawn, lifecycle.DrawFailed, results.StudentResult, results.RoundCompleted)
_ROUTINE: Kinds = tuple(kind for kind in SENT_IN if kind is not commands.EraseRound)
_STAGES = (Topic.ROUNDS, Topic.ODDS, Topic.DRAWS)

WRITES: Mapping[str, Kinds] = {
    "portal": tuple(kind for kind in SENT_IN if kind in CARRIES[Topic.SUBMISSIONS]),
    "registrar": tuple(kind for kind in _ROUTINE if kind in CARRIES[Topic.COMMANDS]),
    "subscriber": (),
    "gateway": _ROUTINE,
    "intake": tuple(kind for kind in EVENTS if kind not in (*SENT_IN, *_SOLVED, *_DRAWN)),
    "mechanism": _SOLVED,
    "implementer": _DRAWN,
    "eraser": (commands.EraseRound,),
}
READS: Mapping[str, tuple[Topic, ...]] = {
    "portal": (Topic.VERDICTS, Topic.NOTICES, Topic.RESULTS),
    "registrar": (Topic.NOTICES, Topic.DEAD_LETTERS),
    "subscriber": (Topic.NOTICES, Topic.RESULTS),
    "gateway": _STAGES,
    "intake": (Topic.SUBMISSIONS, Topic.COMMANDS, Topic.SECRETS, *_STAGES),
    "mechanism": _STAGES,
    "implementer": (Topic.SECRETS, *_STAGES),
    "eraser": tuple(topic for topic in Topic if topic != Topic.NOTICES),
}


def name_of(kind: type[Event]) -> str:
    return str(kind.model_fields["type"].default)


def on_the_wire(topic: Topic, kinds: Kinds = EVENTS) -> Kinds:
    """Those of these events that the topic carries, and the parts that they may travel in."""
    carried = tuple(kind for kind in CARRIES[topic] if kind in kinds)
    return carried + PARTS if carried and topic in IN_PARTS else carried
