"""Puts the API on the gateway."""

import json
from functools import cache
from typing import Any

from fastapi import FastAPI, Response

from fairseat.gateway.api import access, files, rounds, students, writing
from fairseat.gateway.api.openapi import PREFIX, document
from fairseat.gateway.api.paging import JSON
from fairseat.gateway.previews import Previews
from fairseat.gateway.service import Gateway

_ROUTERS = (writing.router, rounds.router, students.router, files.router, access.router)


def openapi() -> dict[str, Any]:
    return document(_ROUTERS)


def add_routes(app: FastAPI, gateway: Gateway, previews: Previews) -> None:
    app.state.gateway, app.state.previews = gateway, previews
    for router in _ROUTERS:
        app.include_router(router, prefix=PREFIX)
    app.add_api_route("/openapi.json", _read_openapi)


@cache
def _openapi_text() -> str:
    return json.dumps(openapi())


def _read_openapi() -> Response:
    return Response(_openapi_text(), media_type=JSON)
