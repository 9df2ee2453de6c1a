"""From the solver's process to the registrar's page."""

import asyncio

import pytest

from fairseat.cli.demo_market import demo_market
from fairseat.events.commands import CloseRound
from fairseat.events.lifecycle import RoundSealed, SolveFailed
from fairseat.events.status import status_of
from fairseat.gateway.pages.rendering import templates
from fairseat.gateway.views.progress import progress
from fairseat.gateway.views.turnout import turnout
from fairseat.mechanism.service import _Solving
from fairseat.runtime.children import Children
from tests.pages.support import Campus, section


def states(campus):
    return [step.state for step in progress(campus.gateway, campus.round).steps]


def test_the_steps_follow_the_round():
    campus = Campus([section("a")])
    assert states(campus) == ["waiting"] * 3
    campus.order(CloseRound)
    assert states(campus) == ["running", "waiting", "waiting"]
    campus.seal()
    assert states(campus) == ["done", "running", "waiting"]
    campus.happen(SolveFailed, attempt=0, reason="no")
    assert states(campus) == ["done", "failed", "waiting"]


def test_the_page_shows_the_gap_closing_while_a_child_solves():
    market, shown = demo_market(), []
    campus = Campus.of(market)
    for student in (student for student in market.students if student.preferences):
        campus.submit(student.id, preferences=student.preferences)
    campus.order(CloseRound)
    campus.happen(RoundSealed, input_digest=campus.round.input().sealed().digest, students=400)

    class Watched(Children):
        async def run(self, *arguments, hear):
            def look(news):
                hear(news)
                shown.append(progress(campus.gateway, campus.round))

            return await super().run(*arguments, hear=look)

    children = Watched(1, None, ["fairseat.cli.preload"])
    asyncio.run(_Solving(campus.gateway._context, children).work(campus.round))
    first, last = shown[0].search, shown[-1].search
    assert first.gap > 0.001
    assert (last.step > first.step, last.gap) == (True, pytest.approx(0, abs=1e-5))
    assert progress(campus.gateway, campus.round).search is None
    about = {"round": status_of(campus.round), "turnout": turnout(campus.round), "progress": shown[0]}
    page = templates.get_template("registrar/live.html").render(about, is_open=False, awaits_ceremony=False)
    assert f"within {100 * first.gap:.2f} percentage points" in page
