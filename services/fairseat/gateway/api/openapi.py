"""The OpenAPI document. FastAPI describes the routes, and this adds their bodies, roles and refusals."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import TypeAdapter

from fairseat.gateway import identity
from fairseat.gateway.api import paging
from fairseat.gateway.api.bodies import BODIES
from fairseat.gateway.problems import MEDIA_TYPE, Problem

PREFIX = "/v1"

_SCHEMAS = "#/components/schemas/"
_ABOUT = (
    "Runs live rounds. Send a token as `Authorization: Bearer`. With a browser's session, a request that "
    "changes something needs the header X-CSRF-Token. An answer may gain fields, and may leave out one that "
    "is at its default."
)
_ROLES = {
    identity.owner: ["FAIRSEAT_TOKEN"],
    identity.registrar: ["registrar"],
    identity.student: ["student"],
    identity.reader: ["registrar", "read-only"],
    identity.student_or_registrar: ["student", "registrar"],
    identity.signed_in: ["student", "registrar", "read-only"],
}
"""The narrowest first."""
_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer"},
    "session": {"type": "apiKey", "in": "cookie", "name": "fairseat-session"},
}


def document(routers: Sequence[APIRouter]) -> dict[str, Any]:
    app = FastAPI(
        title="fairseat",
        version=version("fairseat"),
        description=_ABOUT,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    for router in routers:
        app.include_router(router, prefix=PREFIX, responses={"4XX": {}})
    whole = app.openapi()
    schemas = whole["components"]["schemas"] | {"Problem": Problem.model_json_schema()}
    inbound: dict[str, Any] = {}
    for route in (route for router in routers for route in router.routes if isinstance(route, APIRoute)):
        for method in route.methods or ():
            _describe(whole["paths"][PREFIX + route.path_format][method.lower()], route, inbound)
    for schema in schemas.values():
        if schema.get("additionalProperties") is False:
            del schema["additionalProperties"]
    whole["components"] = {"schemas": dict(sorted((schemas | inbound).items())), "securitySchemes": _SCHEMES}
    return whole


def _describe(operation: dict[str, Any], route: APIRoute, inbound: dict[str, Any]) -> None:
    needs = set(_calls(route.dependant))
    roles = next((roles for check, roles in _ROLES.items() if check in needs), None)
    operation["security"] = [{scheme: []} for scheme in _SCHEMES] if roles else []
    operation["x-roles"] = roles or ["anyone"]
    problem = {MEDIA_TYPE: {"schema": {"$ref": f"{_SCHEMAS}Problem"}}}
    operation["responses"] |= {
        "4XX": {"description": "It was refused, and `detail` says why.", "content": problem},
        "5XX": {"description": "After a 503 or a 504, send the same request again.", "content": problem},
    }
    if paging.page in needs:
        operation["responses"]["200"]["headers"] = paging.HEADERS
    if route.endpoint in BODIES:
        body = TypeAdapter(BODIES[route.endpoint]).json_schema(ref_template=_SCHEMAS + "{model}")
        for name, schema in body.pop("$defs", {}).items():
            inbound[name] = _as_sent(schema)
        operation["requestBody"] = {"required": True, "content": {paging.JSON: {"schema": body}}}


def _as_sent(schema: dict[str, Any]) -> dict[str, Any]:
    """An event must name its type, and an Idempotency-Key can stand in for its id."""
    if "const" not in schema.get("properties", {}).get("type", {}):
        return schema
    return schema | {"required": ["type", *(name for name in schema["required"] if name != "id")]}


def _calls(dependant: Dependant) -> Iterator[object]:
    for each in dependant.dependencies:
        yield each.call
        yield from _calls(each)
