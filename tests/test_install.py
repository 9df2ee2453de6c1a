"""What a user gets outside the checkout."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.live import environment, fairseat

ROOT = Path(__file__).parents[1]


def lend_compiled_kernels(site):
    """This saves a minute. Compiled code is good wherever the same source is."""
    for cached in (ROOT / "services").rglob("*.nbc"):
        lent = site / cached.relative_to(ROOT / "services")
        lent.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(cached, lent)


def test_the_wheel_holds_only_the_package_and_its_demo_runs_outside_the_checkout(tmp_path):
    def run(*command, **settings):
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True, **settings
        ).stdout

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"fairseat"}
        assert not [name for name in wheel.namelist() if "__pycache__" in name]
        wheel.extractall(tmp_path / "site")
    lend_compiled_kernels(tmp_path / "site")
    elsewhere = environment() | {"PYTHONPATH": str(tmp_path / "site")}
    assert run(sys.executable, "-c", "import fairseat; print(fairseat.__file__)", env=elsewhere).startswith(
        str(tmp_path)
    )

    printed = run(sys.executable, "-m", "fairseat", "demo", env=elsewhere)
    assert "proven optimal" in printed
    assert "fairseat verify fairseat-demo/audit.json" in printed
    demo = tmp_path / "fairseat-demo"
    assert fairseat("verify", demo).status == 0
    assert fairseat("allocate", demo / "market", "--out", tmp_path / "again").status == 0
    assert (tmp_path / "again/odds.csv").read_bytes() == (demo / "odds.csv").read_bytes()
