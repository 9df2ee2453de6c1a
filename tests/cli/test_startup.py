import subprocess
import sys

LOADED_BY_HELP = """
import contextlib, io, sys
from fairseat.cli.main import main
with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
    main(["--help"])
assert "allocate" in shown.getvalue()
print(*{name.partition(".")[0] for name in sys.modules})
"""


def test_help_loads_no_solver_and_no_compiler():
    ran = subprocess.run([sys.executable, "-c", LOADED_BY_HELP], capture_output=True, text=True, check=True)
    loaded = set(ran.stdout.split())
    assert "typer" in loaded
    assert not loaded & {"ortools", "scipy", "highspy", "numba", "llvmlite"}
