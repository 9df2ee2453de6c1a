"""A real Chromium, driven by Playwright. The checks to make of a page are in `checks.py`."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.checks import DESKTOP
from tests.browser.verifier import verifier_in
from tests.live import Server

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)
PATIENCE_MS = 120_000  # Long, for a busy machine and a first run that must compile.


# Not "session": while Playwright is up it holds this thread's event loop, and `asyncio.run` refuses to start.
@pytest.fixture(scope="package")
def browser():
    path = os.environ.get("FAIRSEAT_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        pytest.skip("there is no chromium on PATH; install it, or set FAIRSEAT_CHROMIUM")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=FLAGS) as it:
        yield it


class Console:
    """The errors of a test's pages: uncaught exceptions, breaches of the CSP, and failed requests."""

    def __init__(self):
        self.errors, self.allowed = [], []

    def allow(self, pattern):
        """For an error that the test means to cause, as in `console.allow("status of 403")`."""
        self.allowed.append(pattern)

    def hear(self, message):
        if message.type == "error":
            self.errors.append(f"{message.text} ({message.location.get('url')})")

    def unexpected(self):
        return [e for e in self.errors if not any(re.search(pattern, e) for pattern in self.allowed)]


@pytest.fixture
def console():
    return Console()


@pytest.fixture
def new_page(browser, console):
    """`new_page(viewport=PHONE, timezone_id="Asia/Tokyo")`: a page with cookies of its own."""
    contexts = []

    def make(**options):
        context = browser.new_context(
            **{"viewport": DESKTOP, "locale": "en-GB", "timezone_id": "UTC"} | options
        )
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        context.on("console", console.hear)
        context.on("weberror", lambda raised: console.errors.append(str(raised.error)))
        page = context.new_page()
        # Playwright starts to catch file dialogs at the first listener, and does not wait until it has.
        # With only the listener of `expect_file_chooser`, the key that opens a dialog can get there first.
        page.on("filechooser", lambda _: None)
        return page

    yield make
    for context in contexts:
        context.close()
    assert not console.unexpected(), "the browser's console has errors"


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture(scope="package")
def verifier(browser):
    with verifier_in(browser) as it:
        yield it


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data")) as it:
        yield it
