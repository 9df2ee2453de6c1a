import csv
import errno
import io
import os
import stat
from itertools import product
from pathlib import Path

import pytest

from fairseat.files.table import Columns, read_table
from fairseat.files.writing import check_writable, csv_text, write_file, write_folder, write_set
from fairseat.market.errors import InputError


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_text() for path in folder.rglob("*")}


def test_text_that_would_run_as_a_formula_is_guarded_and_numbers_are_not():
    text = csv_text(["a", "b"], [["=1+1", -1.5], ["'@x", None], ["it's", "x;=1"]])
    assert text == "a,b\n'=1+1,-1.5\n''@x,\nit's,\"x;=1\"\n"


def test_no_cell_starts_a_formula_and_the_reader_gives_each_back(tmp_path):
    cells = ["".join(start) + "x" for n in range(4) for start in product("=+-@\t\r'\",a", repeat=n)]
    text = csv_text(["cell"], ([cell] for cell in cells))
    assert not any(row[0][0] in "=+-@\t\r" for row in csv.reader(io.StringIO(text, newline="")))
    write_file(tmp_path / "t.csv", [text])
    assert read_table(tmp_path / "t.csv", Columns(("cell",)))["cell"] == cells


def test_a_folder_keeps_its_other_files_and_private_ones_are_the_owners(tmp_path):
    write_folder(tmp_path / "a/b", {"notes": "mine", "secret": "old"})
    write_folder(tmp_path / "a/b", {"secret": b"new", "open": "é"}, private=["secret"])
    assert contents(tmp_path / "a/b") == {"notes": "mine", "secret": "new", "open": "é"}
    write_folder(tmp_path / "a/b", {"secret": "newer"})
    assert stat.S_IMODE((tmp_path / "a/b/secret").stat().st_mode) == 0o600


@pytest.mark.parametrize("out", [".", "new/deeper"])
@pytest.mark.parametrize(("code", "cause"), [(errno.ENOSPC, "disk is full"), (errno.EACCES, "no permission")])
def test_a_failure_on_the_second_file_changes_nothing(tmp_path, monkeypatch, out, code, cause):
    (tmp_path / "one").write_text("old")
    synced = []

    def fsync(descriptor):
        if synced:
            raise OSError(code, os.strerror(code))
        synced.append(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match=cause):
        write_folder(tmp_path / out, {"one": "new", "two": "new"})
    assert contents(tmp_path) == {"one": "old"}


def test_an_interrupted_file_leaves_the_old_one(tmp_path):
    def chunks():
        yield "half"
        raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_file(tmp_path / "out", chunks())
    assert contents(tmp_path) == {"out": "old"}


@pytest.mark.parametrize(
    ("name", "folder", "cause"),
    [
        ("file", True, "is not a folder"),
        ("file/below", False, "is not a folder"),
        (".", False, "is a folder"),
        ("pipe", False, "not an ordinary file"),
        ("new/" + "x" * 300, False, "too long"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_place_that_cannot_be_written_is_known_beforehand(tmp_path, name, folder, cause):
    (tmp_path / "file").write_text("old")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=cause):
        check_writable(tmp_path / name, folder=folder)
    assert contents(tmp_path) == {"file": "old", "pipe": False}


@pytest.mark.parametrize("folder", [True, False])
def test_checking_a_good_place_leaves_nothing(tmp_path, folder):
    check_writable(tmp_path / "a/b", folder=folder)
    assert contents(tmp_path) == {}


OLD_SET = [("list", b"old"), ("each/ann", b"old"), ("each/bob", b"old"), ("secret/x", b"old")]
NEW_SET = [("list", b"new"), ("each/ann", b"new")]


def test_a_set_replaces_the_last_one_whole_and_nothing_else(tmp_path):
    write_set(tmp_path, OLD_SET)
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "each/.DS_Store").write_text("")
    (tmp_path / "each").chmod(0o700)
    write_set(tmp_path, NEW_SET)
    (tmp_path / ".fairseat-files").unlink()
    assert contents(tmp_path) == {"notes": "mine", "list": "new", "each": False, "each/ann": "new"}
    assert stat.S_IMODE((tmp_path / "each").stat().st_mode) == 0o700


@pytest.mark.parametrize("name", ["list", "each/notes", "secret/x", ".fairseat-files"])
def test_a_set_never_replaces_what_someone_else_made_or_changed(tmp_path, name):
    write_set(tmp_path, OLD_SET)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="would be lost"):
        write_set(tmp_path, NEW_SET)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", range(7))
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, ""), KeyboardInterrupt()], ids=["full", "stopped"])
def test_a_set_that_fails_at_any_move_leaves_the_last_one(tmp_path, monkeypatch, step, error):
    write_set(tmp_path, OLD_SET)
    before, rename, moves = contents(tmp_path), Path.rename, []

    def failing(source, target):
        moves.append(source)
        if len(moves) == step + 1:
            raise error
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises((InputError, KeyboardInterrupt)):
        write_set(tmp_path, NEW_SET)
    assert contents(tmp_path) == before


def test_a_set_with_one_name_twice_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="exists"):
        write_set(tmp_path / "new/deeper", NEW_SET * 2)
    assert contents(tmp_path) == {}
