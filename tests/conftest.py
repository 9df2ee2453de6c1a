import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("FAIRSEAT_SHARED", Path(__file__).parents[2] / "shared"))

pytest_plugins = ["tests.brokers"]


@pytest.fixture(scope="session")
def shared():
    """The folder of real markets and independent tools, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip(f"the real data is not at {SHARED}; set FAIRSEAT_SHARED")
    return SHARED


def pytest_collection_modifyitems(items):
    """The files that run servers go first, so that none is left to run alone at the end."""
    first = ("tests/faults/", "tests/deploy/", "tests/runtime/", "tests/services/", "tests/browser/")
    items.sort(key=lambda item: [not item.nodeid.startswith(folder) for folder in first])


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip fails in CI. {report.longrepr[2]}"
    return report
