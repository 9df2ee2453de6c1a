"""Compiled code is kept, and never outlives its source. Each start imports a tiny package afresh."""

import errno
import importlib
import os
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numba
import pytest

from fairseat.market.kernel_cache import KernelCache

NOBODY = 65534
SOURCES = {
    "__init__.py": "",
    "limits.py": "MOST = 100\nSTEP = 1\nUNREAD = 1\n",
    "shapes.py": "import collections\nPair = collections.namedtuple('Pair', 'a b')\n",
    "steps.py": """
from fairseat.market.kernel import inner
from tiny import limits
_STEP = limits.STEP

@inner
def _capped(x):
    return x + limits.MOST + _STEP

@inner
def step(x):
    return _capped(2 * x)

def unused():
    return 1
""",
    "main.py": """
from fairseat.market.kernel import kernel
from tiny.steps import step

@kernel
def run(pair):
    return step(pair[0]) - pair.b
""",
}


@pytest.fixture
def site(monkeypatch, caplog):
    caplog.set_level("WARNING", "fairseat")
    # Not tmp_path, which only its owner may enter.
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        root.chmod(0o755)
        (root / "tiny").mkdir()
        for file, text in SOURCES.items():
            (root / "tiny" / file).write_text(text)
        (root / "home").mkdir()
        (root / "home").chmod(0o777)
        monkeypatch.setenv("HOME", str(root / "home"))
        monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
        monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
        numba.config.reload_config()
        monkeypatch.setattr(KernelCache, "_has_warned", False)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        monkeypatch.syspath_prepend(root)
        yield root
    monkeypatch.undo()
    numba.config.reload_config()


def imported():
    for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
        del sys.modules[name]
    return importlib.import_module("tiny.main").run, importlib.import_module("tiny.shapes").Pair(a=5, b=3)


def start(program=None):
    run, pair = program or imported()
    return run(pair), "loaded" if run.dispatcher.stats.cache_hits else "compiled"


def edit(path, old, new):
    """As an upgrade might, it leaves the file's time as it was."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def kept(folder):
    return list(folder.rglob("*.nbc"))


@contextmanager
def read_only(*folders):
    """Root may write anywhere, so it acts as nobody for the while."""
    user = os.geteuid()
    for folder in folders:
        folder.chmod(0o555)
    os.seteuid(user or NOBODY)
    try:
        with pytest.raises(PermissionError):
            (folders[0] / "trial").touch()
        yield
    finally:
        os.seteuid(user)
        for folder in folders:
            folder.chmod(0o755)


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("steps.py", "2 * x", "3 * x", 113),
        ("steps.py", "x + limits", "x - limits", -92),
        ("limits.py", "MOST = 100", "MOST = 200", 208),
        ("limits.py", "STEP = 1", "STEP = 2", 109),
        ("shapes.py", "a b", "b a", 104),
    ],
)
def test_a_change_in_another_file_is_compiled_in_and_the_old_code_is_never_run(site, file, old, new, result):
    assert start() == (108, "compiled")
    edit(site / "tiny" / file, old, new)
    assert start() == (result, "compiled")
    assert start() == (result, "loaded")


def test_a_change_that_the_kernel_does_not_depend_on_compiles_nothing(site):
    start()
    edit(site / "tiny/limits.py", "UNREAD = 1", "UNREAD = 2")
    edit(site / "tiny/steps.py", "return 1", "return 2")
    edit(site / "tiny/main.py", "@kernel", "# A comment.\n@kernel")
    os.utime(site / "tiny/main.py", (0, 0))
    assert start() == (108, "loaded")


def test_a_program_that_ran_through_an_upgrade_leaves_no_old_code_for_the_new_one(site):
    running = imported()
    edit(site / "tiny/steps.py", "2 * x", "3 * x")
    assert start(running) == (108, "compiled")
    assert start() == (113, "compiled")
    assert len(kept(site)) == 1


def test_a_read_only_install_uses_the_code_that_came_with_it_and_else_the_users_cache(site):
    start()
    folders = site / "tiny", site / "tiny/__pycache__"
    with read_only(*folders):
        assert start() == (108, "loaded")
    edit(site / "tiny/steps.py", "2 * x", "3 * x")
    with read_only(*folders):
        assert [start(), start()] == [(113, "compiled"), (113, "loaded")]
    assert len(kept(site / "home")) == 1


def test_numba_cache_dir_comes_first_and_is_read_when_it_cannot_be_written(site, monkeypatch):
    start()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(site / "chosen"))
    numba.config.reload_config()
    assert start() == (108, "compiled")
    [file] = kept(site / "chosen")
    kept(site / "tiny")[0].unlink()
    with read_only(file.parent):
        assert start() == (108, "loaded")


def test_with_no_folder_to_write_it_works_and_says_once_why_it_is_slow(site, caplog):
    start()
    kept(site)[0].unlink()
    with read_only(site / "tiny/__pycache__", site / "home"):
        assert [start(), start()] == [(108, "compiled")] * 2
    [message] = [record.getMessage() for record in caplog.records if record.name.startswith("fairseat")]
    assert "__pycache__: Permission denied" in message
    assert "Set NUMBA_CACHE_DIR" in message


def test_a_full_disk_fails_nothing_and_leaves_nothing(site, monkeypatch, caplog):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert start() == (108, "compiled")
    assert "No space left" in caplog.text
    assert [path for path in site.rglob("*") if path.is_file() and path.suffix != ".py"] == []


def test_a_damaged_file_is_compiled_again(site):
    start()
    [file] = kept(site)
    file.write_bytes(file.read_bytes()[:-200])
    assert [start(), start()] == [(108, "compiled"), (108, "loaded")]
