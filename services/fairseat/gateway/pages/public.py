"""A round's page for anyone: what it has committed to so far, and a button that repeats its draw."""

from fastapi import APIRouter, Request, Response

from fairseat.audit import drand
from fairseat.audit.digests import plain
from fairseat.audit.seeds import beacon_for
from fairseat.audit.terms import DrandSource
from fairseat.events.base import instant
from fairseat.events.status import status_of
from fairseat.gateway.api.given import TheGateway, TheRound
from fairseat.gateway.identity import Anyone
from fairseat.gateway.pages.rendering import render
from fairseat.gateway.views.progress import has_closed

router = APIRouter(include_in_schema=False)


@router.get("/rounds/{round_id}/public")
async def public_page(request: Request, _: Anyone, gateway: TheGateway, round_: TheRound) -> Response:
    """Only what the `notices` topic or public.json also tells. It has no turnout, and names nobody."""
    status, outcome = status_of(round_), gateway.outcomes.get(round_.id)
    announced: dict[str, object] = {
        "terms": plain(status.terms),
        "input_digest": status.input_digest,
        "odds_digest": status.odds_digest,
        "seed": None if outcome is None else outcome.report.seed,
        "digest": status.public_digest,
    }
    beacon = None
    if isinstance(source := status.terms.seed, DrandSource) and status.odds_digest is not None:
        announced["odds_published_at"] = round_.later.odds_published_at
        number = beacon_for(source, round_.later.odds_published_at)
        beacon = {"number": number, "at": instant(drand.appears_at(number))}
    return render(
        request,
        "public.html",
        round=status,
        has_closed=has_closed(round_),
        announced={name: value for name, value in announced.items() if value is not None},
        beacon=beacon,
        ceremony_value=round_.ceremony_value,
    )
