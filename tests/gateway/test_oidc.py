"""Against oidc-provider-mock, on loopback."""

import asyncio
import base64
import hashlib
import socket
import time

import pytest
from fastapi import HTTPException
from joserfc import jwt
from joserfc.jwk import KeySet, RSAKey

from fairseat.gateway.oidc import OidcSettings, Provider
from tests.gateway.site import ANN, ok

STUDENT = {"number": ANN, "groups": ["students"]}


def at_provider(browser, issuer, claims, wanted="", **form):
    """Sign in there, and give the address to which it sends the browser back."""
    assert browser.put(f"{issuer}/users/u1", json=claims).is_success
    address = browser.get("/sign-in/university", params={"next": wanted}).next_request.url
    assert str(address).startswith(issuer)
    return browser.post(address, data=form or {"sub": "u1"}).next_request.url


def test_a_student_signs_in_and_comes_back_to_the_page_that_they_wanted(site, issuer):
    browser = site.browser()
    assert "/sign-in/university?next=%2Fa" in browser.get("/sign-in?next=/a").text
    back = at_provider(browser, issuer, STUDENT | {"name": "<i>Ann</i>"}, "/a")
    assert browser.get(back).headers["location"] == "/a"
    assert ok(browser.get("/v1/rounds/open/standing"))["student"] == ANN
    assert "&lt;i&gt;Ann" in browser.get("/sign-in").text
    assert list(browser.cookies) == ["fairseat-session"]


@pytest.mark.parametrize(
    ("claims", "role"),
    [
        ({"number": 7, "groups": ["students", "cn=registry,dc=edu"]}, "registrar"),
        ({"number": 7, "groups": "deans"}, "read-only"),
        ({"number": 7, "groups": "not deans"}, None),
        ({"number": 7, "email": "ada@example.edu", "email_verified": True}, "registrar"),
        ({"number": 7, "email": "ada@example.edu", "groups": ["students"]}, "student"),
        ({"groups": ["students"]}, None),
        ({"number": [1, 2], "groups": ["students"]}, None),
    ],
)
def test_the_claims_decide_the_role(site, issuer, claims, role):
    browser = site.browser()
    assert browser.get(at_provider(browser, issuer, claims)).status_code == (303 if role else 403)
    me = browser.get("/v1/me").json()
    assert (me.get("role"), me.get("subject")) == (role, role and "7")


def test_an_answer_counts_only_once_and_only_in_the_browser_that_asked(site, issuer):
    browser, fresh, busy = (site.browser() for _ in range(3))
    back, own = at_provider(browser, issuer, STUDENT), at_provider(busy, issuer, STUDENT)
    assert "another browser" in fresh.get(back).text
    assert "Another sign-in" in busy.get(back).text
    assert "did not confirm" in busy.get(back.copy_set_param("state", own.params["state"])).text
    assert "did not confirm" in browser.get(back).text
    assert "did not sign you in" in fresh.get(at_provider(fresh, issuer, STUDENT, action="deny")).text
    assert [each.get("/v1/me").status_code for each in (browser, fresh, busy)] == [401] * 3


def provider_at(issuer):
    return Provider(OidcSettings(issuer=issuer, client_id="fairseat", client_secret="shared"))


def test_a_provider_that_is_down_is_said_to_be():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(HTTPException, match=r"502: .*does not answer"):
            asyncio.run(provider_at(f"http://127.0.0.1:{deaf.getsockname()[1]}").begin("http://127.0.0.1/"))


def test_only_a_fresh_id_token_of_this_provider_for_this_client_counts(issuer, monkeypatch):
    """The mock signs only good tokens and ignores PKCE, so its key and token endpoint are stood in for."""
    provider, now = provider_at(issuer), int(time.time())
    key, stranger = (RSAKey.generate_key(2048, {"kid": "1"}) for _ in range(2))
    address, begun = asyncio.run(provider.begin("http://127.0.0.1/"))
    provider._client.server_metadata["jwks"] = KeySet([key]).as_dict()
    good = {
        "iss": issuer,
        "aud": "fairseat",
        "sub": "u1",
        "iat": now,
        "exp": now + 60,
        "nonce": begun["nonce"],
    }

    def finish(signer=key, **changes):
        async def token(_, code, code_verifier):
            challenge = base64.urlsafe_b64encode(hashlib.sha256(code_verifier.encode()).digest()).decode()
            assert f"code_challenge={challenge.rstrip('=')}&" in address + "&"
            return {
                "access_token": "a",
                "id_token": jwt.encode({"alg": "RS256", "kid": "1"}, good | changes, signer),
            }

        monkeypatch.setattr(provider._client, "fetch_access_token", token)
        return asyncio.run(provider.finish("http://127.0.0.1/", "code", begun))

    assert finish().subject == "u1"
    for fault in (
        {"signer": stranger},
        {"iss": "https://other.invalid"},
        {"aud": "another", "azp": "fairseat"},
        {"exp": now - 600},
        {"nonce": "old"},
    ):
        with pytest.raises(HTTPException, match="did not confirm"):
            finish(**fault)
