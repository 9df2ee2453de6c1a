"""Walks every route of the app, pages too. A new route is private, and no student's, unless listed here."""

import re

import pytest
from fastapi.routing import iter_route_contexts

from fairseat.cli.wiring import Plan, assemble
from fairseat.runtime.service import Context
from tests.gateway.site import ANN, ANNS_RATING, BOB, BOBS_DRAFT, ok
from tests.live import TOKEN

PROBES = r"/(healthz|readyz|metrics)"
PUBLIC = re.compile(
    rf"{PROBES}|/|/static|/openapi\.json|/sign-in(/.*)?|/sign-out|/signed-out|(/v1)?/rounds/ID/(public.*|odds\.json)"
)
STUDENTS_OWN = "sections|standing|advice|submission|withdrawal|notices|result|reasons|calendar.ics"
FOR_STUDENTS = re.compile(rf"/rounds(/.*)?|/v1/(me|rounds|rounds/ID/({STUDENTS_OWN}))")
CHANGES_NOTHING = ("/v1/rounds/ID/advice",)


def routes():
    app, services = assemble(Context(log=None), Plan(["gateway"], TOKEN))
    for service in services:
        service.close()
    found = [
        (m, r.path) for r in iter_route_contexts(app.routes) for m in r.methods or ["GET"] if m != "HEAD"
    ]
    return sorted((method, path.replace("{round_id}", "ID")) for method, path in found)


ROUTES = routes()
PRIVATE = [(method, path) for method, path in ROUTES if not PUBLIC.fullmatch(path)]
UNSAFE = [(method, path) for method, path in PRIVATE if method != "GET"]


def answers(client, routes, student=ANN):
    """Each route's answer in each round, with the student named wherever a request can name one."""
    for method, path in routes:
        for name in ("open", "drawn") if "ID" in path else ("open",):
            address = re.sub(r"\{.*?\}", "allocation.csv", path.replace("ID", name).replace("{student}", ANN))
            body = {"json": BOBS_DRAFT} if path.startswith("/v1") else {"data": {"student": ANN}}
            query = {"student": student} if student else {}
            yield (
                method,
                path,
                client.request(method, address, params=query, **({} if method == "GET" else body)),
            )


def other_than(status, answered):
    return [(method, path, got.status_code) for method, path, got in answered if got.status_code != status]


@pytest.fixture
def secrets(site):
    """What only Ann may see. The test must leave her submissions and the rounds as they were."""

    def state():
        paths = [f"/v1/rounds/{name}/{part}" for name in ("open", "drawn") for part in ("standing", "acts")]
        return [ok(site.owner.get(path, params={"student": ANN})) for path in paths]

    before = state()
    receipts = [standing["receipt"]["accepted"] for standing in before[::2]]
    yield [ANN, str(ANNS_RATING), *(receipt[field] for receipt in receipts for field in ("salt", "blind"))]
    assert state() == before


def leaks(answered, secrets):
    """A sign-in page may repeat the address that was asked for, so only other mentions of her id count."""
    texts = ((path, re.sub(rf"student(=|%3D){ANN}", "", got.text)) for _, path, got in answered)
    return {(path, secret) for path, text in texts for secret in secrets if secret in text}


def test_the_walk_finds_the_routes_and_would_see_a_leak(site, secrets):
    assert {("POST", "/v1/commands"), ("GET", "/sign-in"), ("GET", "/static")} < set(ROUTES)
    reading = [route for route in PRIVATE if route[0] == "GET" and "preview" not in route[1]]
    assert {secret for _, secret in leaks(answers(site.program("student", ANN), reading), secrets)} == set(
        secrets
    )


def test_with_no_credentials_only_the_public_routes_answer(site, secrets):
    refused = list(answers(site.client(), PRIVATE))
    assert other_than(401, refused) == []
    assert {got.headers["content-type"] for _, _, got in refused} == {"application/problem+json"}
    assert leaks(answers(site.browser(), ROUTES), secrets) == set()


def test_a_browser_with_no_session_is_sent_to_sign_in(site):
    pages = [(method, path) for method, path in PRIVATE if method == "GET" and not path.startswith("/v1")]
    for _, _, got in answers(site.browser(), pages, student=None):
        assert got.next_request.url.path == "/sign-in"
        assert got.next_request.url.params["next"] == got.url.path


@pytest.mark.parametrize("student", [BOB, "not-on-the-roster"])
@pytest.mark.parametrize("named", [ANN, None])
def test_the_wrong_student_reads_and_changes_nothing_of_anothers(site, secrets, student, named):
    answered = list(answers(site.program("student", student), ROUTES, named))
    assert leaks(answered, secrets) == set()
    assert [(path, got.status_code) for _, path, got in answered if got.is_server_error] == []
    closed = [row for row in answered if row[:2] in PRIVATE and not FOR_STUDENTS.fullmatch(row[1])]
    assert other_than(403, closed) == []
    if named:
        assert (
            other_than(403, (row for row in answered if row[:2] in PRIVATE and "/v1/rounds/ID" in row[1]))
            == []
        )


def test_a_reader_changes_nothing(site, secrets):
    unsafe = [route for route in UNSAFE if route[1] not in CHANGES_NOTHING]
    assert other_than(403, answers(site.program("read-only", "dean"), unsafe)) == []


@pytest.mark.parametrize(("role", "subject"), [("student", ANN), ("registrar", "Ada")])
def test_a_session_changes_nothing_without_its_csrf_token(site, secrets, role, subject):
    browser = site.browser(role, subject)
    for headers in ({}, {"X-CSRF-Token": "guess"}):
        browser.headers.update(headers)
        answered = list(answers(browser, [*UNSAFE, ("POST", "/sign-out")]))
        assert [path for _, path, got in answered if "your present session" not in got.text] == []


@pytest.mark.parametrize(("role", "subject"), [("student", ANN), ("registrar", "Ada")])
def test_a_token_for_one_round_reaches_no_other(site, secrets, role, subject):
    answered = list(answers(site.program(role, subject, round="elsewhere"), PRIVATE))
    assert other_than(403, (row for row in answered if "ID" in row[1])) == []
    assert [path for _, path, got in answered if got.is_success and re.search(r'[/"]drawn\b', got.text)] == []


def test_every_answer_forbids_inline_script_framing_and_shared_caches(site):
    reading = [route for route in ROUTES if route[0] == "GET" and "preview" not in route[1]]
    for client in (site.browser(), site.browser("registrar", "Ada"), site.browser("student", ANN)):
        for _, path, got in answers(client, reading):
            rules = (rule.split() for rule in got.headers["content-security-policy"].split(";"))
            policy = {name: sources for name, *sources in rules}
            assert policy.get("script-src", policy["default-src"]) in (["'self'"], ["'none'"]), path
            assert policy["frame-ancestors"] in (["'none'"], ["'self'"]), path
            assert got.headers["x-content-type-options"] == "nosniff", path
            assert got.headers["cache-control"] == "no-store" or PUBLIC.fullmatch(path), path


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("multipart/form-data", b"x"),
        ("multipart/form-data; boundary=b", b"--b\r\nbroken\xff\r\n\r\n"),
        (
            "multipart/form-data; boundary=b",
            b'--b\r\nContent-Disposition: form-data; name="csrf"\r\n\r\n\xff',
        ),
        ("application/x-www-form-urlencoded", b"csrf=%ff&token=%00&\xff=\xff"),
        ("application/json", b'{"preferences": {"ratings": {"\\ud800": NaN}}, "\\ud800": 1e999}'),
        ("application/json", b"[" * 50_000),
    ],
    ids=range(6),
)
def test_a_broken_body_is_refused_and_breaks_nothing(site, kind, body):
    site.open("broken")
    for client in (site.owner, site.program("student", BOB), site.browser("registrar", "Ada")):
        for method, path in (route for route in ROUTES if route[0] != "GET"):
            address = re.sub(r"\{.*?\}", "close", path.replace("ID", "broken"))
            got = client.request(method, address, content=body, headers={"Content-Type": kind})
            assert not got.is_server_error, path
