"""What a student and a registrar do in a browser."""

from playwright.sync_api import expect

from fairseat.cli.client import new_id
from fairseat.events.commands import OpenRound
from fairseat.events.submissions import Submission
from fairseat.gateway.credentials import Caller, Keys, Role
from fairseat.gateway.identity import personal_link
from tests.browser.checks import DESKTOP, PHONE, assert_accessible, assert_fits
from tests.live import TOKEN

_KEYS = Keys(TOKEN)
_MOST_TABS = 80


def sign_in(page, server, role, name, round_id=None):
    page.goto(personal_link(_KEYS, server.url, Caller(Role(role), name, round=round_id)))
    return page


def opened(server, sections, wants=(), **fields):
    """The id of a new round, in which these students have submitted."""
    name = f"round-{new_id()[:6]}"
    server.client.command(OpenRound(id=new_id(), round=name, sections=sections, **fields))
    sent = [Submission(id=new_id(), round=name, student=s, preferences=p) for s, p in dict(wants).items()]
    assert all(verdict.accepted for verdict in server.client.submit(sent))
    return name


def counted(server, name, student):
    """What the round holds from the student, by the API."""
    receipt = server.http.get(f"/v1/rounds/{name}/standing", params={"student": student}).json()["receipt"]
    return receipt and receipt["accepted"]


def inspect(page):
    """It passes axe at its own width, fits a phone and a desktop, and made no element of a user's text."""
    own = page.viewport_size
    assert_accessible(page)
    for size in (PHONE, DESKTOP, own):
        page.set_viewport_size(size)
        assert_fits(page)
    assert page.locator("main img, main script, u").count() == 0


def ready(target):
    """The target, once its page has loaded. Markup can be found before the styles and scripts have come."""
    target.wait_for(state="attached")
    target.page.wait_for_load_state()
    return target


def tab_to(target, key="Tab"):
    """Reach it as someone with no mouse would, and see that its focus shows."""
    element = ready(target).element_handle()
    for _ in range(_MOST_TABS):
        if element.evaluate("element => element.matches(':focus-visible')"):
            return target.page.keyboard
        target.page.keyboard.press(key)
    raise AssertionError(f"the keyboard does not reach {target}")


def press(page, role, name, key="Tab"):
    tab_to(page.get_by_role(role, name=name, exact=True), key).press("Enter")


def type_in(page, label, text, key="Tab"):
    keyboard = tab_to(page.get_by_label(label, exact=True), key)
    keyboard.press("ControlOrMeta+a")
    keyboard.type(text)


def downloaded(page, role, name):
    with page.expect_download() as download:
        press(page, role, name)
    return download.value.path()


def heading(page, text):
    expect(ready(page.get_by_role("heading", name=text).first)).to_be_visible()
