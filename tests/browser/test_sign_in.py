"""Signing in as a browser does it, with its own rules for cookies, origins and the CSP."""

import pytest
from playwright.sync_api import expect

from tests.browser.checks import PHONE, assert_accessible, assert_fits
from tests.gateway.conftest import issuer as issuer
from tests.live import TOKEN, Server

# In place of the mock's own form, which would fetch a stylesheet from another site.
LOGIN = '<form method="post"><button name="sub" value="s0042">Log in</button></form>'


@pytest.fixture(scope="module")
def server(tmp_path_factory, issuer):
    """The provider is at localhost and the gateway at 127.0.0.1, which a browser takes for two sites."""
    settings = {"oidc_issuer": issuer, "oidc_client_id": "fairseat", "oidc_client_secret": "shared"}
    with Server(tmp_path_factory.mktemp("serve"), only="gateway", **settings) as server:
        yield server


def shows(page, heading):
    expect(page.get_by_role("heading", name=heading, exact=True)).to_be_visible()
    assert_accessible(page)
    assert_fits(page)


def test_a_student_signs_in_at_the_university_and_out_again(server, issuer, new_page, console):
    def login(route):
        if route.request.method == "GET":
            route.fulfill(body=LOGIN, content_type="text/html")
        else:
            route.continue_()

    page = new_page(viewport=PHONE)
    page.route(f"{issuer}/oauth2/authorize*", login)
    page.goto(f"{server.url}/registrar")
    shows(page, "Sign in")
    # Playwright cannot stand in for the target of a redirection, so that one step is taken here.
    link = page.get_by_role("link", name="Sign in with your university account").get_attribute("href")
    page.goto(page.request.get(server.url + link, max_redirects=0).headers["location"])
    console.allow("status of 403|favicon")
    page.get_by_role("button", name="Log in").click()
    shows(page, "That is not allowed")
    expect(page.get_by_role("banner")).to_contain_text("s0042")
    assert page.evaluate("document.cookie") == ""
    page.get_by_role("button", name="Sign out").click()
    shows(page, "You are signed out")
    assert page.context.cookies() == []


def test_the_gateways_token_signs_in_by_keyboard_alone(server, page, console):
    console.allow("status of 403")
    page.goto(f"{server.url}/sign-in")
    page.get_by_text("I run this site").focus()
    for key in ("Enter", "Tab", *"Ada", "Tab", *"guess", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("alert")).to_have_text("That is not the gateway's token.")
    shows(page, "Sign in")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    page.wait_for_url("**/registrar")
    expect(page.get_by_role("banner")).to_contain_text("Ada")
