"""What docker-compose.yml, the Dockerfile and Grafana's files promise, as far as reading them can show."""

import re
import subprocess
import sys
import tomllib
from pathlib import PurePosixPath

import pytest
import typer.main
import yaml

from fairseat.cli.main import app
from fairseat.gateway.oidc import OidcSettings
from tests.deploy.stack import CONTAINERS, DASHBOARD, DOCKERFILE, ROOT, SERVICES, instructions


def mounted(container, path):
    """The file of this repository that the container sees at this path."""
    for volume in CONTAINERS[container]["volumes"]:
        source, target, *_ = volume.split(":")
        if source.startswith("./") and PurePosixPath(path).is_relative_to(target):
            return ROOT / source / PurePosixPath(path).relative_to(target)
    raise AssertionError(f"{container} mounts nothing at {path}")


def test_the_file_follows_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    checked = subprocess.run([*command, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_is_watched_restarted_and_reachable_only_from_this_machine(name):
    container = CONTAINERS[name]
    assert container["init"] is True
    assert container["restart"] == "unless-stopped"
    assert container["healthcheck"]["test"][0] == "CMD"
    assert container["cap_drop"] == ["ALL"]
    assert not {"network_mode", "privileged", "user"} & container.keys()
    assert all(re.fullmatch(r"127\.0\.0\.1:\d+:\d+", port) for port in container.get("ports", ()))


def test_every_image_is_pinned_and_kafka_is_the_version_that_is_tested():
    images = [container["image"] for name, container in CONTAINERS.items() if name not in SERVICES]
    for image in images + instructions("FROM"):
        assert re.search(r":v?\d+\.\d+\.\d+", image)
    tested = re.search(r"<kafka.version>(.+)</", (ROOT / "deploy/kafka/pom.xml").read_text())[1]
    assert CONTAINERS["kafka"]["image"] == f"apache/kafka:{tested}"


def test_no_secret_has_a_default_and_only_the_gateway_gets_the_token():
    secrets = {
        (name, key): value
        for name, container in CONTAINERS.items()
        for key, value in container.get("environment", {}).items()
        if re.search("TOKEN|PASSWORD|SECRET", key)
    }
    assert secrets.pop(("gateway", "FAIRSEAT_OIDC_CLIENT_SECRET")) is None
    assert secrets.keys() == {
        ("gateway", "FAIRSEAT_TOKEN"),
        ("grafana", "GF_SECURITY_ADMIN_PASSWORD"),
        ("grafana", "GF_SECURITY_SECRET_KEY"),
    }
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in secrets.values())
    assert ".env" in (ROOT / ".gitignore").read_text().split()


@pytest.mark.parametrize("name", SERVICES)
def test_every_variable_of_a_service_is_one_that_serve_reads(name):
    options = typer.main.get_command(app).commands["serve"].params
    sign_in = {f"FAIRSEAT_OIDC_{field.upper()}" for field in OidcSettings.model_fields}
    assert CONTAINERS[name]["environment"].keys() <= {option.envvar for option in options} | sign_in


def test_data_is_kept_in_named_volumes():
    kafka, prometheus = CONTAINERS["kafka"], CONTAINERS["prometheus"]
    assert f"kafka:{kafka['environment']['KAFKA_LOG_DIRS']}" in kafka["volumes"]
    flags = dict(flag.split("=") for flag in prometheus["command"])
    assert f"prometheus:{flags['--storage.tsdb.path']}" in prometheus["volumes"]
    assert mounted("prometheus", flags["--config.file"]).is_file()
    assert "grafana:/var/lib/grafana" in CONTAINERS["grafana"]["volumes"]
    declared = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["volumes"]
    assert declared.keys() == {"kafka", "prometheus", "grafana"}


def test_the_image_compiles_and_runs_as_a_user_who_is_not_root_and_owns_the_cache():
    (user,) = instructions("USER")
    uid, gid = map(int, user.split(":"))
    assert uid > 0
    as_root, as_user = DOCKERFILE.split(f"\nUSER {user}\n")
    cache = dict(setting.split("=") for setting in instructions("ENV"))["NUMBA_CACHE_DIR"]
    assert re.search(rf"install -d -o {uid} -g {gid} .*{cache}$", as_root, re.MULTILINE)
    assert "import fairseat.cli.preload" in as_user


def test_the_build_gets_all_that_the_package_needs_and_nothing_else():
    copied = {source for line in instructions("COPY") if "--from" not in line for source in line.split()[:-1]}
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == copied
    assert all((ROOT / source).exists() for source in copied)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = [project["project"]["readme"], *project["project"].get("license-files", ())]
    needed += ["constraints.txt", *wheel["packages"], *wheel.get("force-include", ())]
    assert {PurePosixPath(path).parts[0] for path in needed} <= copied
    assert "--constraint constraints.txt" in DOCKERFILE


def test_grafana_is_given_the_dashboard_and_the_data_source_that_it_names():
    def provisioned(kind):
        (file,) = mounted("grafana", f"/etc/grafana/provisioning/{kind}").iterdir()
        return yaml.safe_load(file.read_text())

    (source,), (provider,) = provisioned("datasources")["datasources"], provisioned("dashboards")["providers"]
    assert source["url"] == "http://prometheus:9090"
    for user in DASHBOARD["panels"] + DASHBOARD["templating"]["list"]:
        assert user["datasource"] == {"type": source["type"], "uid": source["uid"]}
    home = mounted(
        "grafana", CONTAINERS["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    )
    assert list(mounted("grafana", provider["options"]["path"]).iterdir()) == [home]
