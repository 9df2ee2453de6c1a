"""Follows the manual's steps for backing up and restoring each kind of log."""

import json
import os
import re
import shutil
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


def run(server, *step):
    ran = server.round(*step)
    assert ran.status == 0, ran.err


def draw(server, out):
    run(server, "ceremony", "solved", "4 1 6")
    run(server, "results", "solved", "--out", out, "--wait")
    record = json.loads((out / "audit.json").read_text())
    # The ceremony is entered a second time, and the record says when.
    del record["private"]["acts"]["acts"][-1]["at"], record["acts_digest"], record["digest"]
    return record, (out / "allocation.csv").read_bytes()


def before_the_backup(server, folder):
    """One round is left open, and one has its odds."""
    early = market(folder / "early", range(12))
    run(server, "open", "open", early)
    run(server, "open", "solved", early, "--seed-source", "ceremony", "--ceremony", "three dice")
    run(server, "submit", "open", early)
    run(server, "submit", "solved", early)
    run(server, "close", "solved")
    eventually(lambda: server.client.status("solved").odds_digest)


def after_the_backup(server, folder):
    run(server, "submit", "open", market(folder / "late", range(12, 15)))
    return draw(server, folder / "first")


def assert_restored(server, folder, first):
    assert server.client.status("solved").state == "odds-published"
    assert draw(server, folder / "second") == first
    assert server.client.status("open").submitted == 12
    run(server, "submit", "open", folder / "late")
    run(server, "close", "open")
    run(server, "results", "open", "--out", folder / "out", "--wait")
    assert fairseat("verify", folder / "out/audit.json").status == 0
    assert json.loads((folder / "out/report.json").read_text())["students"] == 15


def test_a_restored_log_finishes_an_open_round_and_repeats_a_draw_whose_odds_it_held(tmp_path):
    with Server(tmp_path / "fairseat-data") as server:
        before_the_backup(server, tmp_path)
        assert manual("VACUUM INTO", tmp_path).returncode == 0
        assert (tmp_path / "backup.sqlite").stat().st_mode & 0o077 == 0
        first = after_the_backup(server, tmp_path)

    assert manual("cp backup.sqlite", tmp_path).returncode == 0
    with Server(tmp_path / "fairseat-data") as server:
        assert_restored(server, tmp_path, first)


def test_a_broker_restored_from_a_copy_of_its_folder_does_the_same(tmp_path, make_kafka):
    with make_kafka() as kafka:
        stored, backup = kafka.folder / "node-0", tmp_path / "backup"
        with Server(tmp_path / "services", kafka=kafka.address) as server:
            before_the_backup(server, tmp_path)
            assert server.stop() == 0
            kafka.stop()
            shutil.copytree(stored, backup)
            kafka.start()
            first = after_the_backup(server.start(), tmp_path)
            assert server.stop() == 0

        kafka.kill()
        shutil.rmtree(stored)
        shutil.copytree(backup, stored)
        kafka.start()
        with Server(tmp_path / "other-services", kafka=kafka.address) as server:
            assert_restored(server, tmp_path, first)


def test_backing_up_a_log_that_is_not_there_fails_and_leaves_no_empty_backup(tmp_path):
    (tmp_path / "fairseat-data").mkdir()
    assert manual("VACUUM INTO", tmp_path).returncode != 0
    assert not list(tmp_path.rglob("*.sqlite"))


def test_the_manual_gives_every_option_of_serve():
    for option in typer.main.get_command(app).commands["serve"].params:
        assert f"`{option.opts[0]}`" in MANUAL.read_text()
