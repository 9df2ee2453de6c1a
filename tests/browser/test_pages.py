"""The pages off a round's usual path."""

import csv

import pytest
from icalendar import Calendar
from playwright.sync_api import expect

from fairseat import Preferences, Quota, Student
from fairseat.cli.client import new_id
from fairseat.events.commands import CloseRound
from fairseat.events.history import State
from fairseat.events.submissions import Submission
from tests.browser.checks import PHONE
from tests.browser.people import counted, downloaded, heading, inspect, opened, ready, sign_in
from tests.pages.support import section

SECTIONS = [section("a", "Mon", "09:00-10:00"), section("b", "Tue", "09:00-10:00"), section("c")]
ONLY_A = Preferences(ratings={"a": 1})


def click(page, name, role="button"):
    ready(page.get_by_role(role, name=name, exact=True)).click()


def close(server, name):
    server.client.command(CloseRound(id=new_id(), round=name))


def test_a_list_outlives_a_reload_a_lost_answer_and_a_rejection(server, page, console):
    console.allow("status of 422|ERR_FAILED")
    name = opened(server, [section(f"s{n}") for n in range(30)], min_choices=2)
    sign_in(page, server, "student", "ann", name)
    page.on("dialog", lambda dialog: dialog.accept())
    click(page, "Show more")
    click(page, "Add s29")
    page.get_by_label("Rating of s29").select_option("8")
    click(page, "Submit")
    expect(page.get_by_role("alert")).to_contain_text("requires 2 choices, and this has 1")
    page.reload()
    expect(page.get_by_label("Rating of s29")).to_have_value("8")
    expect(page.locator("#saved")).to_have_text("Not submitted")
    click(page, "Add s1")

    def lose_the_answer(route):
        route.fetch()
        route.abort()

    page.route("**/submit", lose_the_answer, times=1)
    click(page, "Submit")
    expect(page.get_by_role("alert")).to_contain_text("There was no answer")
    expect(page.locator("#receipt")).to_have_count(0)
    click(page, "Submit")
    expect(page.locator("#receipt")).to_contain_text("revision 1")
    expect(page.locator("#saved")).to_have_text("Submitted")
    assert counted(server, name, "ann")["entry"]["preferences"]["ratings"] == {"s29": 8, "s1": 5}

    click(page, "Remove s29")
    close(server, name)
    click(page, "Submit")
    expect(page.get_by_role("alert")).to_contain_text("nothing has changed")


def test_changes_can_be_brought_back_after_another_device_submitted(server, page):
    name = opened(server, SECTIONS)
    sign_in(page, server, "student", "ann", name)
    page.on("dialog", lambda dialog: dialog.accept())
    click(page, "Add b")
    list(server.client.submit([Submission(id=new_id(), round=name, student="ann", preferences=ONLY_A)]))
    page.reload()
    expect(page.locator("#rows .name")).to_have_text(["a"])
    click(page, "Bring them back")
    expect(page.locator("#rows .name")).to_have_text(["b"])
    expect(page.locator("#saved")).to_have_text("Changes not submitted")


def test_round_open_takes_the_term_so_that_a_calendar_needs_no_typing(server, page, tmp_path):
    (tmp_path / "courses.csv").write_text("section,capacity,days,time\na,1,Mon,09:00-10:00\n")
    term = "--first-day", "2027-01-26", "--last-day", "2027-05-01", "--holidays", "2027-02-01"
    assert "also need --time-zone" in server.round("open", "dated", tmp_path, *term).err
    assert server.round("open", "dated", tmp_path, *term, "--time-zone", "Europe/Paris").status == 0
    list(server.client.submit([Submission(id=new_id(), round="dated", student="ann", preferences=ONLY_A)]))
    close(server, "dated")
    heading(sign_in(page, server, "student", "ann", "dated"), "You got 1 section")
    (event,) = Calendar.from_ical(downloaded(page, "link", "Add to your calendar").read_bytes()).events
    assert event.start.isoformat() == "2027-02-08T09:00:00+01:00"


def test_a_revision_keeps_what_a_portal_sent_that_the_page_cannot_edit(server, page):
    free = [{"day": "Tue", "start": "08:00", "end": "12:00"}]
    wants = Preferences(ratings={"a": 0.125, "b": 1234567.5}, keep_free=free, pairs={"a+b": -2})
    name = opened(server, SECTIONS, {"ann": wants}, max_courses=3)
    sign_in(page, server, "student", "ann", name)
    expect(page.locator("#advice")).to_contain_text("a time that you keep free")
    click(page, "Add c")
    page.get_by_label("I want at most").select_option("2")
    click(page, "Submit")
    expect(page.locator("#receipt")).to_contain_text("revision 2")
    entry = counted(server, name, "ann")["entry"]
    assert Preferences(**entry["preferences"]) == wants.listing({**wants.ratings, "c": 5})
    assert entry["max_courses"] == 2
    expect(page.get_by_label("I want at most")).to_have_value("2")


def test_a_ceremony_a_calendar_with_no_term_and_then_add_drop(server, new_page, tmp_path):
    name = opened(server, SECTIONS, {"ann": ONLY_A}, seed_source="ceremony", ceremony="<u>dice</u>")
    office = sign_in(new_page(), server, "registrar", "Rae")
    click(office, name, "link")
    close(server, name)
    heading(office, "hold the ceremony")
    inspect(office)
    ann = sign_in(new_page(viewport=PHONE, timezone_id="Europe/Paris"), server, "student", "ann", name)
    expect(ann.locator("main")).to_contain_text("Waiting for the ceremony's value: <u>dice</u>")
    inspect(ann)
    office.get_by_label("The value").fill("6 6 1")
    office.get_by_label("I have checked it").check()
    click(office, "Draw the seats")
    heading(ann, "You got 1 section")
    ann.get_by_text("Add to your calendar").click()
    ann.get_by_label("First day").fill("2027-01-26")
    ann.get_by_label("Last day").fill("2027-05-01")
    (event,) = Calendar.from_ical(downloaded(ann, "button", "Download").read_bytes()).events
    assert event.start.isoformat() == "2027-02-01T09:00:00+01:00"

    (tmp_path / "courses.csv").write_text("section,capacity\na,1\nb,1\n")
    office.goto(f"{server.url}/registrar/new")
    office.get_by_label("Catalogue").set_input_files(tmp_path / "courses.csv")
    office.get_by_label("Name", exact=True).fill(f"{name}-2")
    office.get_by_label("Add/drop").select_option(name)
    click(office, "Open the round")
    heading(office, f"{name}-2")
    sign_in(ann, server, "student", "ann", f"{name}-2")
    click(ann, "Your list 0")
    ann.get_by_label("Give up a").check()
    click(ann, "Submit")
    expect(ann.get_by_label("Give up a")).to_be_checked()
    expect(ann.locator("#receipt")).to_contain_text("revision 1")
    assert (server.client.status(f"{name}-2").holders, counted(server, f"{name}-2", "ann")["held"]) == (1, [])


def test_a_failed_round_says_why_and_can_be_retried(server, page):
    name = opened(server, SECTIONS, {"ann": ONLY_A, "bob": ONLY_A}, floor=0.9)
    sign_in(page, server, "registrar", "Rae").goto(f"{server.url}/registrar/rounds/{name}")
    close(server, name)
    heading(page, "The round has no result yet")
    expect(page.locator(".notice.bad")).to_contain_text("floor")
    inspect(page)
    page.get_by_label("Lower floor").fill("max")
    click(page, "Retry")
    heading(page, "The seats are drawn")


def test_minima_that_cannot_be_met_are_lowered_on_the_page_or_by_command(server, page):
    quotas = [Quota(sections=["b"], min=1), Quota(sections=["c"], min=1)]
    name = opened(server, SECTIONS, {"ann": ONLY_A, "bob": ONLY_A}, quotas=quotas)
    sign_in(page, server, "registrar", "Rae").goto(f"{server.url}/registrar/rounds/{name}")
    close(server, name)
    heading(page, "The round has no result yet")
    inspect(page)
    (number,) = server.client.status(name).unmet_minima
    page.get_by_label(f"Lower minimum for {quotas[number - 1].name}").fill("0")
    click(page, "Retry")
    other = 3 - number
    expect(page.get_by_label(f"Lower minimum for {quotas[other - 1].name}")).to_be_visible()
    assert server.round("retry", name, "--lower-minimum", f"{other}=0")[0] == 0
    heading(page, "The seats are drawn")
    page.goto(f"{server.url}/rounds/{name}/public")
    expect(page.get_by_text("its minimum was lowered from 1 to 0")).to_have_count(2)
    inspect(page)


def test_each_amendment_does_what_its_form_says(server, new_page, console):
    console.allow("status of 422")
    roster = [Student(id="ann"), Student(id="bob")]
    name = opened(server, SECTIONS, {"ann": ONLY_A}, roster=roster, time_zone="Asia/Tokyo")
    page = sign_in(new_page(), server, "registrar", "Rae")
    page.goto(f"{server.url}/registrar/rounds/{name}/amend")

    def amend(form, **fields):
        for field, text in fields.items():
            ready(page.locator(f"#{form} [name={field}]")).fill(text)
        page.locator(f"#{form} button").click()
        return page.locator("#amendments li").first

    amend("add", section="d", capacity="3", days="Fri", time="soon")
    expect(page.locator("#add [role=alert]")).to_contain_text('the time "soon" cannot be read')
    expect(amend("add", time="1-2pm")).to_contain_text("Added d.")
    expect(amend("cancel", section="a")).to_contain_text("Cancelled a.")
    expect(amend("deadline", closes_at="2099-01-01T09:00")).to_contain_text("1 Jan 2099, 00:00 UTC")
    page.get_by_label("They get no seats").check()
    expect(amend("remove", student="bob")).to_contain_text("Removed bob.")
    with downloaded(page, "link", "Download the notices").open(encoding="utf-8-sig") as file:
        assert {row["student"] for row in csv.DictReader(file)} == {"ann", "bob"}
    heading(sign_in(new_page(), server, "student", "bob", name), "The registrar removed you")
    click(page, "Sections", "link")
    expect(page.locator(".demand tbody th")).to_have_text(["a Cancelled", "b", "c", "d"])
    inspect(page)
    page.go_back()
    click(page, "Cancel the whole round…", "link")
    click(page, "Cancel the round")
    expect(page.locator("main")).to_contain_text("This round was cancelled")
    assert server.client.status(name).state == State.CANCELLED


@pytest.mark.parametrize("role", ["student", "read-only"])
def test_the_first_page_leads_each_to_their_own_rounds(server, page, role):
    own, other = (opened(server, SECTIONS, roster=[Student(id=name)]) for name in ("zoe", "bob"))
    page.goto(server.url)
    if role == "student":
        inspect(page)
    sign_in(page, server, role, "zoe", None if role == "student" else own)
    expect(page.get_by_role("link", name=other)).to_have_count(0)
    inspect(page)
    click(page, own, "link")
    heading(page, "Choose your courses" if role == "student" else "Demand against seats")
    expect(page.get_by_role("link", name="Close the round")).to_have_count(0)
    click(page, "Sign out")
    heading(page, "You are signed out")
