"""Each field of the pages' forms, filled in wrongly."""

import time

import pytest

from tests.gateway.site import ANN, BOB, csrf_of

WRONG = ["", "-1", "nan", "1e999", "9" * 30, "٣", "<u>\0", "x" * 600, "0001-01-01T00:00+14:00", "9999-12-31"]
WRONG += ["9999-12-31T23:59", "../a/b"]
LIST = {"language": "ratings", "section": "a", "rating": "5", "rank": "1", "max_courses": "1"}
DATES = {"first_day": "2027-01-25", "last_day": "2027-05-07", "second_half": "2027-03-01", "time_zone": "UTC"}
OPENING = {"round": "open", "closes_at": "2099-01-01T09:00", "holidays": "", "after": "", "floor": ""}
OPENING |= DATES | dict.fromkeys(["max_courses", "min_choices", "mechanism", "time_limit", "listed"], "")
ADDED = {"section": "a", "capacity": "1", "course": "", "title": "", "credits": "", "days": "", "time": ""}
FORMS = [
    ("POST /rounds/forms/advice", LIST | {"drop": "a"}),
    ("POST /rounds/forms/advice", LIST | {"language": "choices"}),
    ("POST /rounds/forms/rows", LIST),
    ("GET /rounds/forms/sections", {"q": "", "day": "", "offset": "0"}),
    ("GET /rounds/drawn/calendar.ics", DATES),
    ("POST /registrar/new", OPENING),
    ("POST /registrar/rounds/forms/amend", {"change": "deadline", "closes_at": "2099-01-01T09:00"}),
    (
        "POST /registrar/rounds/forms/amend",
        {"change": "seats", "section": "b", "capacity": "1", "room_limit": ""},
    ),
    ("POST /registrar/rounds/forms/amend", {"change": "add"} | ADDED),
    ("POST /registrar/rounds/forms/amend", {"change": "remove", "sure": "on", "student": "nobody"}),
    ("POST /registrar/rounds/forms/command/retry", {"time_limit": "1", "floor": ""}),
    ("POST /registrar/rounds/forms/links.csv", {"who": "all", "students": BOB, "days": "1"}),
    ("GET /registrar/rounds/forms/students", {"who": "all", "q": "", "offset": "0"}),
    ("GET /registrar/rounds/forms/amend", {"section": "a"}),
]


@pytest.mark.parametrize(("route", "fields"), FORMS, ids=[route for route, _ in FORMS])
def test_a_wrong_field_is_refused_with_a_cause_or_does_no_harm(site, route, fields):
    site.open("forms")
    method, path = route.split()
    sender = site.program("registrar", "Ada") if "registrar" in path else site.program("student", ANN)
    failed = []
    for name in fields:
        for wrong in WRONG:
            given = fields | {name: wrong, "once": "x"}
            files = {"courses": ("c.csv", b"section,capacity\na,1")} if path.endswith("new") else None
            sent = {"params": given} if method == "GET" else {"data": given, "files": files}
            while (got := sender.request(method, path, **sent)).status_code == 429:
                time.sleep(0.1)
            if got.status_code not in (200, 303) and not (got.status_code == 422 and got.json()["detail"]):
                failed.append((name, wrong, got.status_code))
    assert failed == []
    assert site.server.client.status("forms").state == "open"


def test_a_form_that_a_browser_sends_twice_counts_once(site):
    site.open("twice")
    browser = site.browser("student", BOB)
    form = LIST | {"csrf": csrf_of(browser), "once": "x"}
    for rating, revision in (("5", 1), ("5", 1), ("6", 2)):
        sent = browser.post("/rounds/twice/submit", data=form | {"rating": rating}, follow_redirects=True)
        assert f"as revision {revision}." in sent.text
