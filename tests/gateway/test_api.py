import csv
import io
import json
from zipfile import ZipFile

import pytest
from icalendar import Calendar

from fairseat.audit.record import document_digest
from fairseat.audit.verification import VerificationError, verify
from fairseat.market import limits
from tests.gateway.site import ANN, ANNS_DRAFT, BOB, BOBS_DRAFT, CY, ok

COURSES = ("catalogue.csv", b"section,capacity\na,2\nb,3\n")


def pages(client, address):
    while address:
        got = client.get(address)
        yield ok(got)
        address = got.links.get("next", {}).get("url")


def test_a_student_drafts_submits_revises_and_withdraws(site):
    site.open("own")
    cy, at = site.program("student", CY), "/v1/rounds/own"
    assert [each["id"] for each in ok(cy.get(f"{at}/sections", params={"q": "algebre", "day": "Mon"}))] == [
        "a"
    ]
    advice = ok(cy.post(f"{at}/advice", json=ANNS_DRAFT))
    assert [section["id"] for section in advice["timetables"][0]["sections"]] == ["a"]
    assert ok(cy.get(f"{at}/standing"))["receipt"] is None
    verdict = ok(cy.put(f"{at}/submission", json=BOBS_DRAFT))
    rejected = cy.put(f"{at}/submission", json={"preferences": {"ratings": {"z": 1}}})
    assert (rejected.status_code, 'no section "z"' in rejected.json()["detail"]) == (422, True)
    assert ok(cy.get(f"{at}/standing"))["receipt"]["signature"] == verdict["receipt"]["signature"]
    assert ok(cy.post(f"{at}/withdrawal"))["receipt"]["accepted"]["revision"] == 2
    assert ok(site.owner.get(f"{at}/turnout")) == {
        "roster": 3,
        "submitted": 0,
        "withdrew": 1,
        "waited_for": 2,
    }


def test_a_student_gets_their_result_reasons_and_calendar(site):
    ann, at = site.program("student", ANN), "/v1/rounds/drawn"
    result = ok(ann.get(f"{at}/result"))
    assert [(seat["section"]["id"], seat["chance"]) for seat in result["seats"]] == [("a", 1)]
    assert [(miss["section"]["id"], miss["code"]) for miss in result["missed"]] == [("c", "no-seats")]
    assert {row["student"] for part in ("reasons", "notices") for row in ok(ann.get(f"{at}/{part}"))} == {ANN}
    assert "first and last day" in ann.get(f"{at}/calendar.ics").json()["detail"]
    term = {"first_day": "2027-01-20", "last_day": "2027-05-01", "time_zone": "Europe/Paris"}
    [event] = Calendar.from_ical(ann.get(f"{at}/calendar.ics", params=term).content).events
    assert event.start.isoformat() == "2027-01-25T09:00:00+01:00"


def test_a_reader_follows_a_round_and_downloads_its_files(site):
    dean, at = site.program("read-only", "dean"), "/v1/rounds/drawn"
    demand = ok(dean.get("/v1/rounds/open/demand"))["sections"]
    assert {row["section"]: row["asked"] for row in demand if row["capacity"]} == {"a": 1, "b": 1}
    assert dean.get(f"{at}/demand").status_code == dean.get("/v1/rounds/open/report").status_code == 409
    assert [step["state"] for step in ok(dean.get(f"{at}/progress"))["steps"]] == ["done"] * 3
    files = {each["name"]: dean.get(f"{at}/exports/{each['name']}") for each in ok(dean.get(f"{at}/exports"))}
    assert {got.headers["content-disposition"].partition(";")[0] for got in files.values()} == {"attachment"}
    assert list(csv.reader(files["allocation.csv"].text.splitlines()))[1:] == [
        [ANN, "a"],
        [BOB, "b"],
        [CY, ""],
    ]
    folder = ZipFile(io.BytesIO(files["results.zip"].content))
    assert (
        json.loads(folder.read("report.json"))["seats_given"]
        == ok(dean.get(f"{at}/report"))["seats_given"]
        == 2
    )


def test_files_are_checked_and_then_open_a_round_once(site):
    bad = ok(
        site.owner.post("/v1/uploads/check", files={"courses": ("c.csv", b"section,capacity\na,x\nb,-1\n")})
    )
    assert [problem.split(":")[0] for problem in bad["problems"]] == ["c.csv, row 2", "c.csv, row 3"]
    files = {"courses": COURSES, "students": ("roster.csv", b"student,max_courses\n007,2\n")}
    assert ok(site.owner.post("/v1/uploads/check", files=files))["seats"] == 5

    def opened(key, **options):
        data = {"options": json.dumps({"round": "uploaded"} | options)}
        return site.owner.post("/v1/uploads/open", files=files, data=data, headers={"Idempotency-Key": key})

    assert "max_courses" in opened("0", max_courses="2").json()["detail"]
    assert ok(opened("1")) == ok(opened("1"))
    assert (opened("1", max_courses=2).status_code, opened("2").status_code) == (422, 409)
    assert ok(site.owner.get("/v1/rounds/uploaded/standing?student=007"))["max_courses"] == 2


def test_an_upload_follows_up_a_drawn_round_that_its_sender_may_read(site):
    def opened(client, after):
        options = json.dumps({"round": "add-drop", "after": after})
        return client.post("/v1/uploads/open", files={"courses": COURSES}, data={"options": options})

    assert opened(site.program("registrar", "Ada", round="add-drop"), "drawn").status_code == 403
    assert [opened(site.owner, after).status_code for after in ("open", "none", 1)] == [409, 404, 422]
    assert ok(opened(site.owner, "drawn"))["holders"] == 2
    assert ok(site.program("student", BOB).get("/v1/rounds/add-drop/standing"))["held"] == ["b"]


def test_a_key_makes_a_request_count_once_and_belongs_to_its_caller(site):
    site.open("keys")
    path, key = "/v1/rounds/keys/submission", {"Idempotency-Key": "1"}
    ann, bob = site.program("student", ANN), site.program("student", BOB)
    assert ann.put(path, content=b"{", headers=key).status_code == 400
    first = ok(ann.put(path, json=ANNS_DRAFT, headers=key))
    assert ok(ann.put(path, json=BOBS_DRAFT))["receipt"]["accepted"]["revision"] == 2
    assert ok(ann.put(path, json=ANNS_DRAFT, headers=key)) == first
    assert ok(ann.get("/v1/rounds/keys/standing"))["receipt"]["accepted"]["revision"] == 2
    assert ann.put(path, json=BOBS_DRAFT, headers=key).status_code == 422
    assert ok(bob.put(path, json=BOBS_DRAFT, headers=key))["student"] == BOB

    events = [{"type": "submission", "round": "keys", "student": CY} | BOBS_DRAFT] * 2
    once, twice = (
        ok(site.owner.post("/v1/submissions", json=events, headers={"Idempotency-Key": "b"})) for _ in "12"
    )
    assert ([verdict["receipt"]["accepted"]["revision"] for verdict in once], twice) == ([1, 2], once)


@pytest.mark.parametrize(
    "part", ["drawn/sections", "drawn/students", "drawn/notices", "drawn/acts", "drawn/exports"]
)
def test_the_pages_of_a_list_make_up_the_whole(site, part):
    whole = site.owner.get(f"/v1/rounds/{part}")
    rows = ok(whole)
    assert int(whole.headers["x-total-count"]) == len(rows) > 2
    assert list(pages(site.owner, f"/v1/rounds/{part}?limit=2")) == [
        rows[n : n + 2] for n in range(0, len(rows), 2)
    ]
    assert site.owner.get(f"/v1/rounds/{part}?cursor=!").status_code == 422


def test_nobody_who_has_not_submitted_is_skipped_when_another_does(site):
    site.open("chase")
    silent = pages(site.owner, "/v1/rounds/chase/students?answer=silent&limit=1")
    assert next(silent)[0]["student"] == ANN
    ok(site.program("student", ANN).put("/v1/rounds/chase/submission", json=ANNS_DRAFT))
    assert [row["student"] for page in silent for row in page] == [BOB, CY]


def test_the_record_says_which_registrar_did_what_but_not_in_public(site):
    done = [("open-round", "Ada"), ("amend-round", None), ("close-round", "Ben")]
    printed = csv.DictReader(site.server.round("acts", "drawn").out.splitlines())
    assert [(row["command"], row["by"] or None) for row in printed] == done
    audit = ok(site.owner.get("/v1/rounds/drawn/outcome"))["audit"]
    assert [(act.command, act.by) for act in verify(audit).record.private.acts.acts] == done
    public = site.client().get("/v1/rounds/drawn/public.json").text
    assert (verify(public).record.acts_digest, '"Ben"' in public) == (json.loads(audit)["acts_digest"], False)
    blamed = json.loads(audit.replace('"Ben"', '"Ada"'))
    with pytest.raises(VerificationError, match="what the registrars did"):
        verify(json.dumps(blamed | {"digest": document_digest(blamed)}))


def test_a_registrar_acts_only_under_their_own_name_and_in_their_own_round(site):
    ada = site.program("registrar", "Ada", round="names")
    site.open("names", ada)
    amend = {"type": "amend-round", "round": "names", "by": "Ben"}
    ok(ada.post("/v1/commands", json=amend | {"id": "1", "capacities": {"a": 2}}))
    ok(site.owner.post("/v1/commands", json=amend | {"id": "2", "capacities": {"a": 3}}))
    assert ada.post("/v1/commands", json=amend | {"id": "3", "capacities": {"z": 2}}).status_code == 409
    assert [act["by"] for act in ok(ada.get("/v1/rounds/names/acts"))] == ["Ada", "Ada", "Ben"]
    assert ok(ada.put("/v1/rounds/names/submission?student=bob", json=BOBS_DRAFT))["by"] == "Ada"
    assert ada.post("/v1/commands", json=amend | {"id": "4", "round": "open"}).status_code == 403
    elsewhere = [{"type": "withdrawal", "id": "1", "round": "open", "student": ANN}]
    assert ada.post("/v1/submissions", json=elsewhere).status_code == 403


def test_a_student_cannot_fill_the_log_or_the_gateways_memory(site):
    site.open("flood", roster=None)
    eager, path = site.program("student", "eager"), "/v1/rounds/flood/submission"
    spaces = b" " * (limits.REQUEST_BYTES + 1)
    assert [eager.put(path, content=body).status_code for body in (spaces, iter([spaces]))] == [413, 413]
    eager.headers["Idempotency-Key"] = "the same, so that no time passes in the log"
    statuses = [eager.put(path, json=BOBS_DRAFT).status_code for _ in range(2 * limits.REVISIONS_IN_A_BURST)]
    assert set(statuses[: limits.REVISIONS_IN_A_BURST]) == {200}
    assert 429 in statuses


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [("GET", "/v1/nothing", 404), ("DELETE", "/v1/me", 405), ("GET", "/v1/rounds?limit=0", 422)],
)
def test_the_frameworks_own_refusals_are_problem_details_too(site, method, path, status):
    got = site.owner.request(method, path, headers={"Accept": "text/html"})
    assert got.headers["content-type"] == "application/problem+json"
    assert (got.json().keys(), got.json()["status"]) == ({"type", "title", "status", "detail"}, status)
