import csv
import stat

import httpx
import pytest

from tests.gateway.site import ANN, BOB, BOBS_DRAFT, CY, Site, csrf_of, from_now, ok
from tests.live import TOKEN, Server, fairseat


def who(client):
    got = client.get("/v1/me")
    return None if got.status_code == 401 else (ok(got)["role"], ok(got)["subject"])


def command(site, *arguments, token=TOKEN):
    return fairseat(*arguments, "--url", site.server.url, "--token", token)


def test_each_student_of_the_roster_gets_a_link_that_signs_in_only_them(site, tmp_path):
    file = tmp_path / "links.csv"
    registrar = command(site, "token", "Ada", "--role", "registrar").out.strip()
    assert command(site, "round", "links", "open", "--out", file, token=registrar).status == 0
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    rows = list(csv.DictReader(file.read_text().splitlines()))
    assert [row["student"] for row in rows] == [ANN, BOB, CY]
    assert {row["expires"][:10] for row in rows} <= {from_now(days=31, minutes=-m)[:10] for m in (0, 30)}
    for row in rows:
        browser = site.browser()
        arrival = browser.get(row["link"])
        assert arrival.headers["location"] == "/rounds/open"
        assert {"HttpOnly", "SameSite=lax"} < set(arrival.headers["set-cookie"].split("; "))
        assert who(browser) == ("student", row["student"])
        assert browser.get("/v1/rounds/drawn/standing").status_code == 403
        assert row["link"].partition("=")[2] not in site.server.log_file.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["round", "links", "open", "--out", "x.csv", "--student", "bobb"], 'Did you mean "bob"?'),
        (["link", "Ada", "--role", "registrar", "--expires", "2001-01-01T00:00Z"], "must lie ahead"),
        (["link", "Ada", "--role", "registrar", "--expires", "9999d"], "at most five years"),
        (["token", "Ada", "--role", "student", "--expires", "2099-01-01T00:00"], "with its offset"),
        (["token", " Ada", "--role", "registrar"], "starts or ends with a space"),
    ],
)
def test_a_link_or_token_that_cannot_be_issued_says_why(site, arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = command(site, *arguments)
    assert (ran.status, ran.out, cause in ran.err, list(tmp_path.iterdir())) == (2, "", True, [])


def test_a_registrar_cannot_give_out_roles_even_under_the_owners_name(site):
    token = site.grant("tokens", "registrar", "FAIRSEAT_TOKEN")["token"]
    for kind in ("token", "link"):
        assert "gateway's own token" in command(site, kind, "Eve", "--role", "registrar", token=token).err


def test_a_session_submits_with_its_csrf_token_and_signs_out(site):
    site.open("sessions")
    browser, other = site.browser("student", BOB), site.browser("student", BOB)
    for csrf, status in ((csrf_of(other), 403), (csrf_of(browser), 200)):
        sent = browser.put("/v1/rounds/sessions/submission", json=BOBS_DRAFT, headers={"X-CSRF-Token": csrf})
        assert sent.status_code == status
    assert "signed out" in browser.post("/sign-out", data={"csrf": csrf}, follow_redirects=True).text
    assert (who(browser), who(other)) == (None, ("student", BOB))


def test_signing_in_never_leads_to_another_site(site):
    link = httpx.URL(site.grant("links", "read-only", "dean")["link"])
    elsewhere = [
        "//x.example",
        "/\\x.example",
        "https://x.example",
        "/\t/x.example",
        "/a\r\nX: y",
        "javascript:1",
    ]
    arrivals = [site.browser().get(link.copy_add_param("next", each)) for each in [*elsewhere, "/a?b=c"]]
    assert [got.headers["location"] for got in arrivals] == [*["/registrar"] * len(elsewhere), "/a?b=c"]


def test_a_broken_link_explains_itself(site):
    browser = site.browser()
    got = browser.get(site.grant("links", "student", ANN)["link"][:-9])
    assert (got.status_code, "The link is incomplete" in got.text, who(browser)) == (403, True, None)


def test_the_gateways_token_signs_in_a_named_registrar_but_only_from_its_own_form(site):
    browser, form = site.browser(), {"name": "<b>Ada</b>", "token": TOKEN}
    assert browser.post("/sign-in", data=form, headers={"Origin": "https://x.example"}).status_code == 403
    assert browser.post("/sign-in", data=form | {"name": ""}).status_code == 422
    wrong = browser.post("/sign-in", data=form | {"token": "guess"})
    assert (wrong.status_code, "&lt;b&gt;Ada" in wrong.text, who(browser)) == (403, True, None)
    browser.post("/sign-in", data=form, headers={"Origin": site.server.url})
    assert who(browser) == ("registrar", "<b>Ada</b>")
    assert "<b>Ada" not in browser.get("/sign-in").text


def test_another_gateway_honours_the_same_credentials_and_keys_but_not_the_revoked(site):
    site.open("twice")
    lost, kept = (site.grant("links", "student", BOB, expires_at=from_now(days=1)) for _ in range(2))
    token, path = site.grant("tokens", "student", BOB)["token"], "/v1/rounds/twice/submission"
    first = ok(site.client(token, **{"Idempotency-Key": "k"}).put(path, json=BOBS_DRAFT))
    session = site.browser().get(lost["link"]).cookies["fairseat-session"]
    settings = {"only": "gateway", "revoked": lost["id"], "public_url": "https://Seats.example.edu/"}
    with Server(site.server.data, **settings) as server:
        second = Site(server)
        again = second.client(token, **{"Idempotency-Key": "k"})
        assert "another request" in again.put(path, json=BOBS_DRAFT | {"max_courses": 0}).json()["detail"]
        assert ok(again.put(path, json=BOBS_DRAFT)) == first

        refused, arrival = (
            second.browser().get(httpx.URL(each["link"]).raw_path.decode()) for each in (lost, kept)
        )
        assert "has been revoked" in refused.text
        assert "revoked" in second.client(Cookie=f"__Host-fairseat-session={session}").get("/v1/me").text
        cookie, *attributes = arrival.headers["set-cookie"].split("; ")
        assert (cookie.startswith("__Host-"), "Secure" in attributes) == (True, True)
        assert who(second.client(Cookie=cookie)) == ("student", BOB)
        assert "max-age" in arrival.headers["strict-transport-security"]
        assert second.grant("links", "student", BOB)["link"].startswith("https://seats.example.edu/sign-in/")
        assert second.browser().get("/sign-in/university").status_code == 404
        second.close()


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("PUBLIC_URL", "https://example.edu/seats", "with no path"),
        ("REVOKED", "ann", "is not an id"),
        ("OIDC_ISSUER", "http://login.invalid", "FAIRSEAT_OIDC_ISSUER: it must begin with https://"),
        ("OIDC_REGISTRARS", "ada", "FAIRSEAT_OIDC_REGISTRARS: it must be like"),
        ("OIDC_CLIENT_SECRET", "hush", "FAIRSEAT_OIDC_CLIENT_ID: Field required"),
    ],
)
def test_serve_refuses_a_wrong_setting(site, tmp_path, monkeypatch, name, value, cause):
    monkeypatch.setenv(f"FAIRSEAT_{name}", value)
    ran = fairseat("serve", "--data", tmp_path, "--port", site.server.settings["port"])
    assert (ran.status, cause in ran.err, "hush" in ran.err) == (2, True, False)
