"""Runs the manual's own commands for backing up and restoring the embedded log."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import typer.main

from fairseat.cli.main import app
from tests.deploy.stack import MANUAL
from tests.live import Server, eventually, fairseat


def manual(step, folder):
    (commands,) = [block for block in re.findall(r"```\n(.*?)```", MANUAL.read_text(), re.S) if step in block]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(["sh", "-c", commands], cwd=folder, env={"PATH": path}, capture_output=True)


def market(folder, students):
    folder.mkdir()
    (folder / "courses.csv").write_text("section,capacity\na,3\nb,4\n")
    rows = "".join(f"s{n},1,a\ns{n},2,b\n" for n in students)
    (folder / "choices.csv").write_text(f"student,rank,section\n{rows}")
    return folder


def test_a_restored_log_finishes_an_open_round_and_repeats_a_draw_whose_odds_it_held(tmp_path):
    early, late = market(tmp_path / "early", range(12)), market(tmp_path / "late", range(12, 15))

    def run(*step):
        ran = server.round(*step)
        assert ran.status == 0, ran.err

    def draw(out):
        run("ceremony", "solved", "4 1 6")
        run("results", "solved", "--out", out, "--wait")
        record = json.loads((out / "audit.json").read_text())
        # The ceremony is entered a second time, and the record says when.
        del record["private"]["acts"]["acts"][-1]["at"], record["acts_digest"], record["digest"]
        return record, (out / "allocation.csv").read_bytes()

    with Server(tmp_path / "fairseat-data") as server:
        run("open", "open", early)
        run("open", "solved", early, "--seed-source", "ceremony", "--ceremony", "three dice")
        run("submit", "open", early)
        run("submit", "solved", early)
        run("close", "solved")
        eventually(lambda: server.client.status("solved").odds_digest)
        assert manual("VACUUM INTO", tmp_path).returncode == 0
        assert (tmp_path / "backup.sqlite").stat().st_mode & 0o077 == 0
        run("submit", "open", late)
        first = draw(tmp_path / "first")

    assert manual("cp backup.sqlite", tmp_path).returncode == 0
    with Server(tmp_path / "fairseat-data") as server:
        assert server.client.status("solved").state == "odds-published"
        assert draw(tmp_path / "second") == first
        assert server.client.status("open").submitted == 12
        run("submit", "open", late)
        run("close", "open")
        run("results", "open", "--out", tmp_path / "out", "--wait")
    assert fairseat("verify", tmp_path / "out/audit.json").status == 0
    assert json.loads((tmp_path / "out/report.json").read_text())["students"] == 15


def test_backing_up_a_log_that_is_not_there_fails_and_leaves_no_empty_backup(tmp_path):
    (tmp_path / "fairseat-data").mkdir()
    assert manual("VACUUM INTO", tmp_path).returncode != 0
    assert not list(tmp_path.rglob("*.sqlite"))


def test_the_manual_gives_every_option_of_serve():
    for option in typer.main.get_command(app).commands["serve"].params:
        assert f"`{option.opts[0]}`" in MANUAL.read_text()
