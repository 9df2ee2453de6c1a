"""Writes the files of schemas/ from the models. `make schemas` runs it."""

import json
from pathlib import Path

from fairseat.gateway.api.routes import openapi
from schemas.generator.asyncapi import asyncapi
from schemas.generator.payloads import document_schemas, event_schemas

FOLDER = Path(__file__).resolve().parents[1]


def files() -> dict[str, str]:
    """The text of each generated file, by its path in the folder."""
    events = event_schemas()
    documents = {f"events/{name}": schema for name, schema in events.items()}
    documents |= document_schemas() | {"asyncapi": asyncapi(events), "openapi": openapi()}
    return {f"{name}.json": json.dumps(document, indent=2) + "\n" for name, document in documents.items()}
