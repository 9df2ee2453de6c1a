"""A round's public page, with no sign-in, from its opening to a repeat of its draw."""

import json

import pytest
from playwright.sync_api import expect

from tests.browser.checks import PHONE, assert_accessible, assert_fits
from tests.browser.verifier import VECTORS, stamped
from tests.live import RIVALS, eventually, folder_with

MARKUP = 'Friday\'s <u>numbers</u> & "dice"'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return folder_with(tmp_path_factory.mktemp("market"), **RIVALS)


def order(server, *arguments):
    ran = server.round(*arguments)
    assert ran.status == 0, ran.err


def reaches(server, name, state):
    eventually(lambda: server.client.status(name).state == state)
    return server.client.status(name)


@pytest.fixture(scope="module")
def drawn(server, folder):
    """The address of the page of a round that was amended, and is drawn."""
    order(server, "open", "public-drawn", folder)
    order(server, "submit", "public-drawn", folder, "--receipts", folder / "receipts")
    order(server, "amend", "public-drawn", "--seats", "b=2", "--remove", "bob", "--deadline", "7d")
    order(server, "close", "public-drawn")
    reaches(server, "public-drawn", "drawn")
    return f"{server.url}/rounds/public-drawn/public"


def repeat(page):
    """The verdict."""
    page.get_by_role("button", name="Repeat the draw").click()
    expect(page.get_by_role("progressbar")).to_be_hidden()
    return page.get_by_role("status").inner_text()


def test_each_commitment_shows_as_soon_as_it_is_made(server, folder, new_page):
    name, page = "public-ceremony", new_page(viewport=PHONE)
    order(server, "open", name, folder, "--seed-source", "ceremony", "--ceremony", MARKUP)
    order(server, "submit", name, folder)
    page.goto(f"{server.url}/rounds/{name}/public")
    main = page.get_by_role("main")
    assert ("There is no draw to repeat yet" in (text := main.inner_text()), text.count("Not yet")) == (
        True,
        3,
    )
    assert MARKUP in text
    assert_accessible(page)

    order(server, "close", name)
    status = reaches(server, name, "odds-published")
    page.reload()
    assert {status.input_digest, status.odds_digest} < set(main.locator("code").all_inner_texts())
    assert main.get_by_role("button").count() == 0

    order(server, "ceremony", name, MARKUP)
    status = reaches(server, name, "drawn")
    page.reload()
    seed = server.http.get(f"/v1/rounds/{name}/public.json").json()["seed"]
    assert {seed, status.public_digest, MARKUP} < set(main.locator("code").all_inner_texts())
    assert repeat(page).startswith("The draw repeats exactly.")
    assert page.locator("u").count() == 0
    assert_accessible(page)
    assert_fits(page)


def test_the_keyboard_alone_repeats_the_draw_off_the_pages_thread(page, drawn):
    page.goto(drawn)
    for key in ("Tab", "Enter", "Tab", "Tab"):  # Skip to the content, and pass the receipt.
        page.keyboard.press(key)
    with page.expect_worker():
        page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("The draw repeats exactly.")
    expect(page.get_by_role("button", name="Repeat the draw")).to_be_focused()
    assert {"amendments", "draw", "announced"} < set(page.locator("#passed li code").all_inner_texts())
    assert {"envy-free", "policy"} < set(page.locator("#left li code").all_inner_texts())


def test_a_receipt_is_checked_without_being_sent(page, drawn, folder):
    page.goto(drawn)
    methods = set()
    page.context.on("request", lambda request: methods.add(request.method))
    for receipt, words in (
        (folder / "receipts/ann.json", "Revision 1 from ann is what counted. The record gives them a."),
        (folder / "receipts/bob.json", "does not match it.\nIt did not count: the registrar removed"),
        (VECTORS / "receipt.json", "The receipt is for the round drawn."),
        (folder / "courses.csv", "this receipt cannot be checked here"),
    ):
        page.get_by_label("Your last receipt").set_input_files(receipt)
        assert words in repeat(page)
    assert methods == {"GET"}


def test_no_other_record_gets_a_pass(server, page, drawn, console):
    record = server.http.get("/v1/rounds/public-drawn/public.json").json()
    page.goto(drawn)
    assert repeat(page).startswith("The draw repeats exactly.")
    console.allow("status of 503")
    for answer, words in (
        ({"json": stamped(record | {"drawn": dict.fromkeys(record["drawn"], "b")})}, "“draw” failed"),
        ({"json": json.loads((VECTORS / "public.json").read_text())}, "differs from this page in its"),
        (
            {"json": stamped(record | {"<u>novel</u>": 1})},
            "Cannot check this here.\nIt has a field, record.<u>",
        ),
        ({"status": 503}, "Cannot check this here.\nNothing was checked"),
    ):
        page.route("**/public.json", lambda route, *_, answer=answer: route.fulfill(**answer), times=1)
        assert words in repeat(page)
    assert page.locator("#passed").is_hidden()


def test_the_page_says_what_each_seed_source_and_a_cancellation_mean(server, folder):
    order(server, "open", "public-drand", folder, "--seed-source", "drand", "--floor", "0.25")
    order(server, "cancel", "public-drand")
    text = " ".join(server.http.get("/rounds/public-drand/public").text.split())
    for words in ("at least 120 seconds after the odds", "25% of each", "This round was cancelled."):
        assert words in text
