import base64
import json

import pytest
from fastapi import FastAPI, HTTPException, Request
from fastapi.testclient import TestClient

from fairseat.gateway.credentials import SESSION_SECONDS, Caller, CredentialError, Keys, Kind, Role
from fairseat.gateway.front import add_front
from fairseat.gateway.guards import Door
from fairseat.gateway.identity import LINK_PATH, Site
from tests.live import TOKEN

ANN = Caller(Role.STUDENT, "ann", round="r")
LATER = 2**40
KEYS = Keys(TOKEN)


def part(fields):
    return base64.urlsafe_b64encode(json.dumps(fields).encode()).decode().rstrip("=")


def test_a_link_works_until_it_expires_and_its_session_no_longer():
    now = 0
    keys = Keys(TOKEN, clock=lambda: now)
    link, holder = keys.issue(Kind.LINK, ANN, 100)
    brief, full = keys.session(holder), keys.session(ANN)
    for kind, text, ends in (
        (Kind.LINK, link, 100),
        (Kind.SESSION, brief, 100),
        (Kind.SESSION, full, SESSION_SECONDS),
    ):
        now = ends - 1
        assert (keys.caller(kind, text).subject, keys.caller(kind, text).round) == ("ann", "r")
        now = ends
        with pytest.raises(CredentialError, match="expired"):
            keys.caller(kind, text)


def test_one_kind_never_passes_as_another():
    for kind in Kind:
        text, _ = KEYS.issue(kind, ANN, LATER)
        for other in set(Kind) - {kind}:
            with pytest.raises(CredentialError, match="is not a"):
                KEYS.caller(other, text)


def test_a_token_that_was_changed_cut_short_or_made_elsewhere_is_refused():
    text, _ = KEYS.issue(Kind.TOKEN, ANN, LATER)
    head, _, signature = text.split(".")
    promoted = part({"role": "registrar", "sub": "ann", "aud": "token", "exp": LATER})
    heads = (
        {"alg": "none"},
        {"alg": []},
        {"alg": "HS256", "crit": 1},
        {"alg": "HS256", "b64": False},
        [],
        1,
        "alg",
    )
    for wrong in (
        f"{head}.{promoted}.{signature}",
        *(f"{part(other)}.{promoted}.{end}" for other in (*heads, ["alg"]) for end in ("", signature)),
        *(text[:length] for length in range(len(text))),
        "é.\ud800.x",
        Keys("another site's token").issue(Kind.TOKEN, ANN, LATER)[0],
    ):
        with pytest.raises(CredentialError, match="not made here"):
            KEYS.caller(Kind.TOKEN, wrong)


def test_students_behind_one_address_each_have_their_own_rate():
    now = 0.0
    door = Door(Site(KEYS), lambda: now)

    def allowed(address="campus", token="wrong", path="/", query=""):
        scope = {"type": "http", "scheme": "http", "path": path, "query_string": query.encode()}
        headers = [(b"authorization", f"Bearer {token}".encode())]
        request = Request(scope | {"client": (address, 1), "headers": headers})
        for n in range(30_000):
            try:
                door.admit(request)
            except HTTPException as refusal:
                return refusal.status_code == 429 and n
        return None

    def student(name, kind=Kind.TOKEN):
        return KEYS.issue(kind, Caller(Role.STUDENT, name), LATER)[0]

    assert allowed() == pytest.approx(1000, abs=1)
    assert allowed(path="/static/site.css") == pytest.approx(1000, abs=1)
    assert allowed("elsewhere") == pytest.approx(1000, abs=1)
    assert allowed(token=TOKEN) == pytest.approx(25_000, abs=1)
    assert [allowed(token=student(name)) for name in ("ann", "bob")] == pytest.approx([250, 250], abs=1)
    assert allowed("home", student("ann")) == 0
    assert allowed(path=LINK_PATH, query=f"key={student('cy', Kind.LINK)}") == pytest.approx(250, abs=1)
    assert allowed(path=LINK_PATH, query="key=made.up.key") == 0
    now = 1.0
    assert allowed(token=TOKEN) == pytest.approx(5_000, abs=1)
    assert allowed() == pytest.approx(200, abs=1)
    assert allowed(token=student("ann")) == pytest.approx(50, abs=1)


def test_a_route_that_fails_tells_nothing_of_why_and_keeps_the_headers():
    app = FastAPI()
    add_front(app, Site(KEYS), None)

    @app.get("/v1/failing")
    async def failing():
        raise RuntimeError("ann's ratings")

    got = TestClient(app, raise_server_exceptions=False).get("/v1/failing")
    assert (got.json()["status"], "ann" in got.text) == (500, False)
    assert got.headers["content-security-policy"].startswith("default-src 'self'")
