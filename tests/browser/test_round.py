"""A round from upload to verification, by keyboard alone, with markup in its titles and names."""

import csv
import json
import re
import zipfile

from icalendar import Calendar
from playwright.sync_api import expect

from tests.browser.checks import PHONE
from tests.browser.people import counted, downloaded, heading, inspect, press, sign_in, tab_to, type_in
from tests.live import fairseat

TITLE = "<img src=x onerror=alert(1)> & <u>Art</u>"
ODD = "\"'><u>ODD</u>"
ANN = "<u>ann</u>"
COURSES = [
    ("section", "title", "capacity", "days", "time"),
    ("ART1", TITLE, 1, "Mon Wed", "09:00-10:15"),
    ("BIO1", "Cells", 5, "Mon", "10:00-11:00"),
    (ODD, "</script>{{ 7 * 7 }}", 5, "Tue", "13:00-14:15"),
]


def upload(page, label, path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    keyboard = tab_to(page.get_by_label(label))
    with page.expect_file_chooser() as chooser:
        keyboard.press("Space")
    chooser.value.set_files(path)


def open_round(office, server, folder):
    inspect(office)
    press(office, "link", "Open a round")
    heading(office, "1. Files")
    upload(
        office, "Catalogue", folder / "c.csv", [*COURSES, ("X", "", "<u>9", "", ""), ("Y", "", 1, "Mon", "")]
    )
    expect(office.locator("#checked li")).to_have_text(
        [re.compile("c.csv, row 5.*<u>9"), re.compile("row 6")]
    )
    type_in(office, "Name", "spring")
    press(office, "button", "Open the round")
    expect(office.get_by_role("alert")).to_contain_text("row 6")
    expect(office.get_by_role("alert")).to_be_focused()
    inspect(office)
    assert server.http.get("/v1/rounds/spring").status_code == 404

    upload(office, "Catalogue", folder / "c.csv", COURSES)
    upload(office, "Roster", folder / "roster.csv", [["student"], [ANN], ["bob"], ["cy"]])
    expect(office.locator("#checked")).to_contain_text("3 sections with 11 seats, and 3 students")
    type_in(office, "Courses for each student", "2")
    expect(office.get_by_label("Time zone of the campus")).to_have_value("America/New_York")
    # The order in which a date is typed depends on the browser's language.
    office.get_by_label("Deadline").fill("2099-01-15T17:00")
    office.get_by_label("First day of classes").fill("2099-02-02")
    office.get_by_label("Last day of classes").fill("2099-05-01")
    press(office, "button", "Open the round")
    heading(office, "spring")


def personal_links(office):
    press(office, "link", "Students")
    heading(office, "Not submitted: 3 students")
    expect(office.locator(".students li")).to_have_text([ANN, "bob", "cy"])
    inspect(office)
    with downloaded(office, "button", "Download the links").open(encoding="utf-8-sig") as file:
        return {row["student"]: row["link"] for row in csv.DictReader(file)}


def rate_on_a_laptop(ann, server):
    expect(ann.locator(".heading time")).to_have_text(re.compile(r"16 Jan 2099, 0?7:00 GMT\+9"))
    type_in(ann, "Code or title", "art")
    expect(ann.locator("#offers .name")).to_have_text([f"ART1 {TITLE}"])
    press(ann, "button", "Add ART1")
    expect(ann.locator("#advice")).to_contain_text("1 of the 2 courses")
    tab_to(ann.get_by_label("Code or title"), "Shift+Tab").press("Escape")
    press(ann, "button", "Add BIO1")
    press(ann, "button", f"Add {ODD}", "Shift+Tab")
    tab_to(ann.get_by_label("Rating of ART1")).type("9")
    tab_to(ann.get_by_label("Rating of BIO1")).type("7")
    expect(ann.locator(".timetable:visible .key b")).to_have_text([ODD, "ART1"])
    expect(ann.locator("#advice small")).to_have_text(["100%", "86%", "64%", "50%"])
    expect(ann.locator("#advice")).to_contain_text('"ART1" and "BIO1" meet at once on Mon')
    tab_to(ann.get_by_role("radio", name="Best")).press("ArrowRight")
    expect(ann.locator(".timetable:visible .key b")).to_have_text([ODD, "BIO1"])
    expect(ann.locator("#receipt")).to_have_count(0)
    assert counted(server, "spring", ANN) is None
    press(ann, "button", "Submit")
    expect(ann.locator("#receipt")).to_contain_text("revision 1")
    expect(ann.locator(".timetable:visible .meeting")).to_have_count(3)
    assert counted(server, "spring", ANN)["entry"]["preferences"]["ratings"] == {"ART1": 9, "BIO1": 7, ODD: 5}
    inspect(ann)
    return downloaded(ann, "link", "Download your receipt")


def rank_on_a_phone(bob, server):
    press(bob, "button", "Add BIO1")
    inspect(bob)
    press(bob, "button", "Submit")
    expect(bob.locator("#receipt")).to_contain_text("revision 1")
    press(bob, "link", "withdraw")
    heading(bob, "Withdraw your list?")
    inspect(bob)
    press(bob, "button", "Withdraw")
    expect(bob.locator("#receipt")).to_contain_text("You withdrew")
    assert counted(server, "spring", "bob")["entry"]["preferences"] is None
    press(bob, "button", "Add BIO1")
    press(bob, "button", "Add ART1", "Shift+Tab")
    press(bob, "button", "Your list 2", "Shift+Tab")
    tab_to(bob.get_by_role("radio", name="Rate")).press("ArrowRight")
    press(bob, "button", "Move ART1 up")
    expect(bob.get_by_role("button", name="Move ART1 up")).to_be_focused()
    inspect(bob)
    press(bob, "button", "Submit")
    expect(bob.locator("#receipt")).to_contain_text("revision 3")
    assert counted(server, "spring", "bob")["entry"]["preferences"]["choices"] == {"ART1": 1, "BIO1": 2}


def amend_and_close(office, ann, server):
    press(office, "link", "Amend")
    heading(office, "Add a section")
    tab_to(office.locator("#seats-section")).type("BIO1")
    tab_to(office.locator("#seats-capacity")).type("7\n")
    expect(office.locator("#amendments")).to_contain_text("BIO1 went from 5 to 7 seats")
    inspect(office)
    ann.reload()
    expect(ann.locator("section.notice")).to_contain_text("BIO1")
    press(office, "link", "Close the round…")
    heading(office, "Close the round now?")
    expect(office.locator("main")).to_contain_text("1 student has not submitted")
    inspect(office)
    assert server.client.status("spring").state == "open"
    press(office, "button", "Close the round")
    heading(office, "The seats are drawn")
    inspect(office)


def test_a_round_goes_from_upload_to_verification(server, new_page, console, tmp_path):
    console.allow("status of 422")
    office = sign_in(new_page(timezone_id="America/New_York"), server, "registrar", "<u>Rae</u>")
    open_round(office, server, tmp_path)
    links = personal_links(office)
    press(office, "link", "Overview", "Shift+Tab")
    expect(office.locator("#submitted")).to_have_text("0")

    ann, bob = new_page(timezone_id="Asia/Tokyo"), new_page(viewport=PHONE)
    ann.goto(links[ANN])
    receipt = rate_on_a_laptop(ann, server)
    bob.goto(links["bob"])
    rank_on_a_phone(bob, server)
    expect(office.locator("#submitted")).to_have_text("2")
    expect(office.locator(".demand tbody tr").first).to_have_text(
        re.compile(r"ART1.*<u>Art</u>\s+2\s+1\s+2", re.S)
    )
    inspect(office)
    amend_and_close(office, ann, server)

    zipfile.ZipFile(downloaded(office, "link", "results.zip")).extractall(tmp_path / "result")
    with (tmp_path / "result/allocation.csv").open() as file:
        seats = list(csv.DictReader(file))
    for name, page in {ANN: ann, "bob": bob}.items():
        page.reload()
        got = [row["section"] for row in seats if row["student"] == name]
        expect(page.locator("#seats b")).to_have_text(got)
        expect(page.locator("#odds .drawn")).to_have_count(1)
        if "ART1" not in got:
            expect(page.locator("#missed > ul")).to_contain_text("in the best timetable of 2 students")
            expect(page.locator("#waiting tbody")).to_have_text(re.compile(r"ART1.*</u>\s*1", re.S))
        calendar = Calendar.from_ical(downloaded(page, "link", "Add to your calendar").read_bytes())
        assert sorted(event.summary.split()[0] for event in calendar.events) == got
        inspect(page)
    assert [row["section"] for row in seats].count("ART1") == 1

    checked = fairseat("verify", tmp_path / "result/audit.json", "--receipt", receipt)
    assert checked.status == 0, checked
    assert json.loads(receipt.read_text())["accepted"]["student"] == ANN
    assert {act.by for act in server.client.acts("spring")} == {"<u>Rae</u>"}
    press(office, "link", "Read the report")
    expect(office.locator("main")).to_contain_text(TITLE)
    press(ann, "link", "repeat the draw")
    press(ann, "button", "Repeat the draw")
    expect(ann.get_by_role("status")).to_contain_text("The draw repeats exactly.")
