"""A gateway that hears what an `Office` decides, with no log between them."""

import asyncio

from fairseat import Preferences, Section, Student
from fairseat.events.lifecycle import SeatsDrawn
from fairseat.files.meetings import parse_meetings
from fairseat.gateway.service import Gateway
from fairseat.gateway.views.drafts import Draft, advise
from fairseat.runtime.service import Context
from tests.services.drawing import drawn
from tests.services.test_intake_rules import Office


def section(name, days="", time="", capacity=1, **fields):
    return Section(id=name, capacity=capacity, meetings=parse_meetings(days, time), **fields)


class Campus(Office):
    def __init__(self, sections, roster=None, **terms):
        self.gateway = Gateway(Context(None))
        super().__init__(self.gateway.history)
        self.round = self.open(sections=sections, roster=roster or [Student(id="ann")], **terms)

    @classmethod
    def of(cls, market, **terms):
        """With nothing submitted yet."""
        roster = [student.model_copy(update={"preferences": None}) for student in market.students]
        return cls(market.sections, roster, **terms)

    def raw(self, *arguments, **named):
        events = super().raw(*arguments, **named)
        for event in events:
            self.gateway._note(event)
        return events

    def draw(self):
        found = drawn(self.round)
        self.gateway._note(SeatsDrawn(id="drawn", round="r", outcome=found.outcome))
        return found

    def advice(self, student="ann", preferences=None, drops=(), **wants):
        draft = Draft(preferences=preferences or Preferences(**wants), drops=drops)
        return asyncio.run(advise(self.round, student, draft))

    def view(self, view, *arguments, **named):
        return asyncio.run(view(self.gateway, self.round, *arguments, **named))
