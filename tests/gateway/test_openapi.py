"""The OpenAPI document says what the gateway does, and no request that it suggests breaks the gateway."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import schemathesis

from tests.gateway.site import ANN, ok
from tests.gateway.test_every_route import ROUTES
from tests.live import TOKEN

ROOT = Path(__file__).parents[2]
DOCUMENT = json.loads((ROOT / "schemas/openapi.json").read_text())
OPERATIONS = [(method.upper(), path) for path, methods in DOCUMENT["paths"].items() for method in methods]
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "5"))
CONFORMING = ("status_code", "content_type", "response_headers", "response_schema")
CHECKS = ("not_a_server_error", *(f"{what}_conformance" for what in CONFORMING))
# Made-up ids would end nearly every request at a 404.
AIMED = f"""
[[operations]]
include-method = "GET"
parameters = {{ round_id = "drawn", student = "{ANN}", name = "allocation.csv" }}

[[operations]]
exclude-method = "GET"
parameters = {{ round_id = "fuzzed", student = "{ANN}" }}
"""


def test_the_gateway_serves_the_published_document_and_it_has_every_route(site):
    assert ok(site.client().get("/openapi.json")) == DOCUMENT
    schemathesis.openapi.from_dict(DOCUMENT).validate()
    described = {(method, path.replace("{round_id}", "ID")) for method, path in OPERATIONS}
    assert described == {route for route in ROUTES if route[1].startswith("/v1")}


def test_the_manual_has_every_route():
    page = (ROOT / "docs/http.md").read_text()
    spelled = ((m, path.replace("{round_id}", "ID").replace("{name}", "NAME")) for m, path in OPERATIONS)
    forms = {path: (f"`{m} {path}`", f"`{m} {path.removeprefix('/v1/rounds/ID')}`") for m, path in spelled}
    assert [path for path in forms if not re.search("|".join(forms[path]), page)] == ["/v1/rounds/ID"]


def test_schemathesis_finds_no_server_error_and_no_answer_that_the_document_denies(site, tmp_path):
    site.open("fuzzed")
    (tmp_path / "schemathesis.toml").write_text(AIMED)
    options = (
        f"--phases fuzzing --max-examples {EXAMPLES} --seed 7 --checks {','.join(CHECKS)} "
        "--generation-database none --suppress-health-check all"
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{site.server.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {TOKEN}", *options.split()]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert f"Tested: {len(OPERATIONS)}\n" in ran.stdout
    assert "Missing test data" not in ran.stdout, ran.stdout
    assert [line for line in site.server.logs() if line["level"] == "error"] == []
