"""Whole rounds through `fairseat serve`, on both logs."""

import csv
import json
import subprocess
import sys
import uuid

import pytest

from fairseat.events.results import RoundCompleted, StudentResult
from fairseat.events.topics import Topic
from tests.live import Server, eventually, fairseat


@pytest.fixture(scope="module", params=["embedded", "kafka"])
def server(request, tmp_path_factory):
    settings = {}
    if request.param == "kafka":
        settings = {"kafka": request.getfixturevalue("kafka").address, "kafka_prefix": f"{uuid.uuid4().hex}."}
    with Server(tmp_path_factory.mktemp("serve"), **settings) as running:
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
