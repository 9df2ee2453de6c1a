import subprocess
from pathlib import Path

import pytest
import yaml

from tests.deploy.stack import ALERTS, MANUAL, ROOT, need

CASES = Path(__file__).with_name("alerts.test.yml")


def promtool(*arguments):
    need("promtool")
    ran = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def test_prometheus_accepts_its_configuration():
    assert f"{len(ALERTS)} rules found" in promtool(
        "check", "config", ROOT / "deploy/prometheus/prometheus.yml"
    )


def test_the_alerts_fire_when_they_should_and_only_then():
    assert "SUCCESS" in promtool("test", "rules", CASES)


@pytest.mark.parametrize("name", ALERTS)
def test_an_alert_is_tested_both_ways_and_points_to_its_own_heading(name):
    checks = [
        check for case in yaml.safe_load(CASES.read_text())["tests"] for check in case["alert_rule_test"]
    ]
    assert {"exp_alerts" in check for check in checks if check["alertname"] == name} == {True, False}
    assert ALERTS[name]["annotations"]["runbook"] == f"{MANUAL.relative_to(ROOT)}#{name.lower()}"
    assert f"### {name}" in MANUAL.read_text().splitlines()
