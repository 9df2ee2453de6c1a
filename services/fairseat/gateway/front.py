"""Puts the guards, the refusals and signing in before an app's routes."""

from typing import TYPE_CHECKING

from fastapi import FastAPI

from fairseat.gateway import sign_in
from fairseat.gateway.guards import Guards
from fairseat.gateway.identity import Site
from fairseat.gateway.problems import add_handlers

if TYPE_CHECKING:
    from fairseat.gateway.oidc import Provider


def add_front(app: FastAPI, site: Site, provider: "Provider | None") -> None:
    app.state.site, app.state.provider = site, provider
    app.add_middleware(Guards, site=site)
    add_handlers(app)
    app.include_router(sign_in.router)
