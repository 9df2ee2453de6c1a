"""Whole rounds through `fairseat serve`, on both logs."""

import base64
import csv
import json
import subprocess
import sys

import httpx
import pytest

from fairseat.events.results import RoundCompleted, StudentResult
from fairseat.events.submissions import Withdrawal
from fairseat.events.topics import Topic
from tests.live import RIVALS, Server, eventually, fairseat, folder_with


@pytest.fixture(scope="module")
def server(log_settings, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("serve"), **log_settings()) as running:
        yield running
        assert running.stop() == 0


@pytest.mark.parametrize("mechanism", ["nps", "opt"])
def test_umass_scarce_runs_as_a_live_round(server, mechanism, shared, tmp_path):
    market, name = shared / "data/umass-scarce", f"umass-{mechanism}"
    for step in (["open", name, market, "--mechanism", mechanism], ["submit", name, market], ["close", name]):
        assert server.round(*step).status == 0
    assert server.round("results", name, "--out", tmp_path, "--wait").status == 0

    assert fairseat("verify", tmp_path / "audit.json").status == 0
    command = [sys.executable, shared / "tools/check_result.py", market, tmp_path, "--enviers", "30"]
    checked = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    report = json.loads((tmp_path / "report.json").read_text())
    assert checked["faults"] == []
    assert checked["most_seats_over"] == report["over_allocation"]["most"] == 0
    for measure in ("share", "drawn_share", "worst_drawn_share", "students_with_nothing"):
        assert report["welfare"][measure] == pytest.approx(checked[measure], abs=1e-6)
    if mechanism == "opt":
        assert checked["share"] >= 0.9205
        assert report["optimality"]["gap"] < 1e-4

    *results, last = [event for event in server.events(Topic.RESULTS) if event.round == name]
    assert isinstance(last, RoundCompleted)
    assert last.students == len(results) == 700
    assert all(isinstance(r, StudentResult) and bool(r.sections) != bool(r.reason) for r in results)
    with (tmp_path / "allocation.csv").open() as table:
        seats = [(row["student"], row["section"]) for row in csv.DictReader(table)]
    assert seats == [(r.student, section) for r in results for section in r.sections or [""]]

    eventually(lambda: server.metric("solve_seconds_count", mechanism=mechanism))
    assert server.metric("submissions_total", verdict="accepted") >= 700
    assert server.metric("consumer_lag", service="intake", topic="submissions") is not None
    for measured in ("draw_seconds_sum", "close_to_results_seconds_sum"):
        eventually(lambda measured=measured: server.metric(measured))
    eventually(lambda: server.metric("rounds", state="drawn"))
    about_it = [line["event"] for line in server.logs() if line.get("round") == name]
    assert {"round opened", "judged submissions", "round sealed", "odds published"} <= set(about_it)
    assert "DEPT" not in server.log_file.read_text()


def test_every_student_on_the_roster_gets_a_result_and_an_empty_one_has_its_reason(server, tmp_path):
    market = folder_with(
        tmp_path / "market",
        courses="section,capacity\na,1\nb,1\nshut,0",
        students="student\nrival1\nrival2\nreviser\nleaver\nsilent\ntypist\nfussy",
        ratings="student,section,rating\nrival1,a,1\nrival2,a,1\nreviser,a,1\nleaver,a,1\ntypist,A,1\nfussy,shut,1",
    )
    assert server.round("open", "reasons", market).status == 0
    refused = server.round("submit", "reasons", market)
    assert (refused.status, refused.out) == (2, "Round reasons accepted 5 of 6 submissions.\n")
    assert (
        refused.err == 'student "typist": preferences.ratings: there is no section "A". Did you mean "a"?\n'
    )
    server.append(Topic.SUBMISSIONS, b"\x00garbage")
    revision = folder_with(tmp_path / "revision", ratings="student,section,rating\nreviser,b,1")
    assert server.round("submit", "reasons", revision).status == 0
    assert server.round("withdraw", "reasons", "leaver").status == 0
    assert server.round("results", "reasons", "--out", tmp_path / "out").status == 1
    assert server.round("preview", "reasons").out.split()[-2:] == ["a", "1.000"]
    assert server.http.get("/v1/rounds/reasons/preview?seconds=nan").status_code == 422
    assert "4 submitted, 1 withdrew; 7 on the roster" in server.round("close", "reasons").out
    assert "only an open round has a preview" in server.round("preview", "reasons").err
    assert server.round("submit", "reasons", revision).status == 2
    assert server.round("results", "reasons", "--out", tmp_path / "out", "--wait").status == 0

    results = [e for e in server.events(Topic.RESULTS) if e.round == "reasons"][:-1]
    found = {r.student: r.reason.code if r.reason else r.sections for r in results}
    assert {found.pop("rival1"), found.pop("rival2")} == {("a",), "lost-draw"}
    assert found == {
        "reviser": ("b",),
        "leaver": "withdrew",
        "silent": "no-submission",
        "typist": "rejected",
        "fussy": "no-options",
    }
    assert [(r.reason.code, r.waitlist_places) for r in results if r.waitlist_places] == [
        ("lost-draw", {"a": 1})
    ]
    with (tmp_path / "out/reasons.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert rows == server.http.get("/v1/rounds/reasons/reasons").json()
    assert [row["message"] for row in rows] == [
        why.message for r in results for why in (r.reason, *r.missed) if why
    ]
    (row,) = server.http.get("/v1/rounds/reasons/reasons", params={"student": "leaver"}).json()
    assert row["code"] == "withdrew"
    (letter,) = server.events(Topic.DEAD_LETTERS)
    assert (letter.reason[:14], base64.b64decode(letter.data)) == ("it is not JSON", b"\x00garbage")


def test_a_round_closes_by_itself_at_its_deadline_even_with_nobody_in_it(server, tmp_path):
    market = folder_with(tmp_path, **RIVALS)
    assert server.round("open", "timed", market, "--closes-at", "4s").status == 0
    assert server.round("results", "timed", "--out", tmp_path / "out", "--wait").status == 0
    (late,) = server.client.submit([Withdrawal(id="1", round="timed", student="ann")])
    assert "it is late" in late.reason
    assert fairseat("verify", tmp_path / "out").status == 0


def test_a_receipt_proves_the_last_submission_and_its_result_from_the_public_record(server, tmp_path):
    market = folder_with(tmp_path, **RIVALS)
    server.round("open", "receipts", market)
    server.round("submit", "receipts", market, "--receipts", tmp_path / "first")
    (market / "ratings.csv").write_text("student,section,rating\nann,b,1")
    server.round("submit", "receipts", market, "--receipts", tmp_path / "second")
    server.round("close", "receipts")
    server.round("results", "receipts", "--out", tmp_path / "out", "--wait")
    public = tmp_path / "public.json"
    public.write_bytes(httpx.get(f"{server.url}/v1/rounds/receipts/public.json", trust_env=False).content)
    assert public.read_text() == (tmp_path / "out/public.json").read_text()
    digest = json.loads(public.read_text())["digest"]
    assert (
        server.client.status("receipts").public_digest
        == server.events(Topic.RESULTS)[-1].public_digest
        == digest
    )
    assert digest in fairseat("verify", tmp_path / "out/audit.json").out

    def checked(receipt):
        return fairseat("verify", public, "--receipt", tmp_path / receipt)

    assert 'what "ann" sent as revision 2 counted, and they got "b"' in checked("second/ann.json").out
    assert 'what "bob" sent as revision 1 counted, and they got "a"' in checked("first/bob.json").out
    assert "counted something else" in checked("first/ann.json").err
    (tmp_path / "forged.json").write_text((tmp_path / "first/bob.json").read_text().replace('"bob"', '"eve"'))
    assert checked("forged.json")[::2] == (
        1,
        'The check "receipt" failed: the receipt is not signed by this round\'s key.\n',
    )


def test_a_ceremony_round_waits_for_its_value(server, tmp_path):
    market = folder_with(tmp_path, **RIVALS)
    assert server.round("open", "rite", market, "--seed-source", "ceremony").status == 2
    server.round("open", "rite", market, "--seed-source", "ceremony", "--ceremony", "Friday's lottery")
    server.round("submit", "rite", market)
    assert server.round("ceremony", "rite", "too soon").status == 2
    server.round("close", "rite")
    eventually(lambda: server.client.status("rite").state == "odds-published")
    assert "the ceremony's value: Friday's lottery" in server.round("status", "rite").out
    assert server.round("ceremony", "rite", "42 ").status == 2
    assert server.round("ceremony", "rite", value := "4 8 15 " * 20 + "42").status == 0
    assert server.round("results", "rite", "--out", tmp_path / "out", "--wait").status == 0
    assert f'If "{value}" is the true value' in fairseat("verify", tmp_path / "out").out


def test_a_round_is_amended_from_the_command_line_and_its_record_and_receipts_bear_that_out(server, tmp_path):
    market = folder_with(tmp_path / "market", **RIVALS)
    more = folder_with(tmp_path / "more", courses="section,capacity\na,9\nx=1,4")
    assert "has no time zone" in server.round("open", "moved", market, "--closes-at", "2099-01-15T17:00").err
    server.round("open", "moved", market, "--closes-at", "2099-01-15T17:00", "--time-zone", "Europe/Paris")
    server.round("submit", "moved", market, "--receipts", tmp_path)
    assert server.round("amend", "moved", "--cancel", "a", "--seats", "z=1").status == 2
    changes = ["--cancel", "a", "--seats", "b=2", "--add", "x=1", "--from", more, "--remove", "bob"]
    amended = server.round("amend", "moved", *changes, "--deadline", "2099-07-01T09:00").out
    assert "a notice for 2 students" in amended
    assert "2099-07-01T09:00:00+02:00 (Europe/Paris)" in amended
    assert "nothing changed" in server.round("amend", "moved", *changes).out
    (notice,) = csv.DictReader(server.round("notices", "moved", "--student", "ann").out.splitlines())
    assert notice["message"].startswith('"a" is cancelled')
    told = [e.student for e in server.events(Topic.VERDICTS) if e.type == "student-notified"]
    assert told == ["ann", "bob"]
    server.round("close", "moved")
    assert "cannot be amended" in server.round("amend", "moved", "--deadline", "7d").err
    assert "It closed at 20" in server.round("submit", "moved", market).err
    assert server.round("results", "moved", "--out", tmp_path / "out", "--wait").status == 0
    assert 'they got "b"' in fairseat("verify", tmp_path / "out", "--receipt", tmp_path / "ann.json").out
    assert (
        "removed this student" in fairseat("verify", tmp_path / "out", "--receipt", tmp_path / "bob.json").err
    )


def test_a_live_round_follows_up_the_seats_that_students_hold(server, tmp_path):
    held = folder_with(tmp_path, held="student,section\nann,a\nbob,b\ncyd,c", drops="student,section\ncyd,c")
    tables = {
        "courses": "section,capacity\na,1\nb,1\nc,1",
        "choices": "student,rank,section\nann,1,b\nbob,1,c",
    }
    market = folder_with(tmp_path / "market", **tables)
    assert (
        "3 students came with seats"
        in server.round("open", "again", market, "--after", held / "held.csv").out
    )
    assert (
        server.round("submit", "again", market, "--drops", held / "drops.csv", "--receipts", held).status == 0
    )
    assert "a follow-up round has no preview" in server.round("preview", "again").err
    server.round("close", "again")
    assert server.round("results", "again", "--out", tmp_path / "out", "--wait").status == 0
    assert (tmp_path / "out/allocation.csv").read_text().split()[1:] == ["ann,b", "bob,c", "cyd,"]
    assert fairseat("verify", tmp_path / "out", "--receipt", held / "ann.json").status == 0


def test_a_cancelled_round_gives_no_result(server, tmp_path):
    server.round("open", "off", folder_with(tmp_path, **RIVALS))
    assert server.round("cancel", "off").status == 0
    waited = server.round("results", "off", "--out", tmp_path / "out", "--wait")
    assert (waited.status, waited.err) == (1, "Round off has no result: it is cancelled.\n")
    assert not (tmp_path / "out").exists()


def test_a_killed_server_loses_nothing_and_never_draws_twice(server, tmp_path):
    market = folder_with(tmp_path, **RIVALS)
    for step in (["open", "hardy", market], ["submit", "hardy", market], ["close", "hardy"]):
        assert server.round(*step).status == 0
    for out in ("first", "second"):
        server.kill()
        server.start()
        assert server.round("results", "hardy", "--out", tmp_path / out, "--wait").status == 0
    assert (tmp_path / "first/audit.json").read_text() == (tmp_path / "second/audit.json").read_text()
    assert server.client.status("hardy").submitted == 2
    for topic, events in ((Topic.VERDICTS, 2), (Topic.ODDS, 1), (Topic.DRAWS, 1), (Topic.RESULTS, 3)):
        assert sum(event.round == "hardy" for event in server.events(topic)) == events
