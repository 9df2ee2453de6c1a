"""The Compose file's own commands and settings, run as processes and watched by a real Prometheus."""

import asyncio
import json
import re
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from fairseat.cli.wiring import open_log
from fairseat.events.lifecycle import DrawFailed
from fairseat.events.topics import Topic
from fairseat.runtime.log import Message
from fairseat.runtime.service import messages_of
from local_kafka import missing_tool
from tests.deploy.stack import ALERTS, DASHBOARD, MANUAL, SERVICES, Stack, need
from tests.live import TOKEN, fairseat

PANELS = {panel["title"]: panel for panel in DASHBOARD["panels"]}
MARKET = {
    "courses.csv": "section,capacity\na,1\nb,1\nc,1\n",
    "students.csv": "student,max_courses\npupil-1,2\npupil-2,2\npupil-3,2\npupil-4,2\npupil-5,2\n",
    "bids.csv": "student,bundle,value\npupil-1,a+b,1\npupil-2,b+c,1\npupil-3,a+c,1\npupil-4,a,1\n",
}


@contextmanager
def relay_with_no_beacons():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    need("prometheus")
    if reason := missing_tool():
        pytest.skip(reason)
    with relay_with_no_beacons() as relay, Stack(tmp_path_factory.mktemp("stack"), relay) as stack:
        stack.start_prometheus()
        stack.start_kafka()
        for name in SERVICES:
            stack.start_service(name)
        stack.wait_for(lambda: stack.is_healthy("prometheus"))
        stack.wait_for(lambda: len(stack.query("fairseat_ready == 1")) == len(SERVICES))
        yield stack


@pytest.fixture(scope="module")
def term(stack):
    """`fall` is drawn, `late` awaits a beacon that never comes, and `broken` has failed."""
    market, out, began = stack.folder / "market", stack.folder / "out", time.time()
    market.mkdir()
    for name, text in MARKET.items():
        (market / name).write_text(text)

    def round_(*arguments, status=0):
        ran = fairseat("round", *arguments, "--url", f"http://{stack.address('gateway')}", "--token", TOKEN)
        assert ran.status == status, ran.err
        return ran.out

    async def append(messages):
        async with open_log(stack.folder, stack.address("9092")) as log:
            await log.append(messages)

    round_("open", "fall", market, "--capacity", "flexible")
    round_("submit", "fall", market)
    round_("withdraw", "fall", "pupil-4")
    round_("withdraw", "fall", "pupil-of-another-school", status=2)
    round_("close", "fall")
    round_("results", "fall", "--out", out, "--wait")
    for name, *source in (
        ("late", "drand", "--beacon-delay", 3),
        ("broken", "ceremony", "--ceremony", "dice"),
    ):
        round_("open", name, market, "--mechanism", "nps", "--seed-source", *source)
        round_("submit", name, market)
        round_("close", name)
    stack.wait_for(lambda: "is odds-published" in round_("status", "broken"))
    failure = DrawFailed(id="failure", round="broken", attempt=0, reason="It ran out of memory.")
    asyncio.run(append([*messages_of([failure]), Message(Topic.SUBMISSIONS, "pupil-1", b"pupil-1 wants a")]))

    for scraped in (
        'count(fairseat_round_state{state="failed"}) == 4',
        "fairseat_dead_letters_total > 0",
        'fairseat_solve_seconds_count{mechanism="nps"} == 2',
        "fairseat_beacon_overdue_seconds > 5",
    ):
        stack.wait_for(lambda scraped=scraped: stack.query(scraped))
    return SimpleNamespace(began=began, out=out, report=json.loads((out / "report.json").read_text()))


def shown(stack, term, title, query=0):
    """Each series of a panel's query by its legend, asked for as Grafana would."""
    target = PANELS[title]["targets"][query]
    expression = target["expr"]
    for name, value in (("$round", ".+"), ("$__interval", "5s"), ("$__rate_interval", "20s")):
        expression = expression.replace(name, value)
    if target.get("instant"):
        found = [(series["metric"], [series["value"]]) for series in stack.query(expression)]
    else:
        end = time.time()
        start = end - 5 * ((end - term.began) // 5 + 1)
        answer = stack.prometheus("query_range", query=expression, start=start, end=end, step=5)
        found = [(series["metric"], series["values"]) for series in answer["result"]]
    legend = re.sub(r"\{\{(\w+)\}\}", r"{\1}", target.get("legendFormat", "{{round}}"))
    return {legend.format(**labels): [float(value) for _, value in points] for labels, points in found}


def test_the_containers_commands_run_a_round_that_verifies(stack, term):
    assert fairseat("verify", term.out / "audit.json").status == 0
    assert term.report["students"] == 5
    for name in SERVICES:
        assert f"Serving {name} at" in stack.output(name)
        assert not any((stack.folder / f"{name}-home").iterdir()), "it has no volume to keep files in"


@pytest.mark.parametrize("name", ["kafka", *SERVICES])
def test_the_health_check_of_a_working_container_passes(stack, name):
    assert stack.is_healthy(name)


@pytest.mark.parametrize("title", PANELS)
def test_every_query_of_a_panel_has_data(stack, term, title):
    for query in range(len(PANELS[title]["targets"])):
        assert shown(stack, term, title, query)


def test_the_panels_count_a_round_once_though_four_processes_export_it(stack, term):
    states = {state: count for state, (count,) in shown(stack, term, "Rounds by state").items() if count}
    assert states == {"drawn": 1, "odds-published": 1, "failed": 1}
    over = term.report["over_allocation"]["seats"]
    assert [shown(stack, term, "Rounds", column)["fall"] for column in range(1, 6)] == [
        [5],
        [3],
        [1],
        [1],
        [over],
    ]
    assert shown(stack, term, "Turnout")["fall"][-1] == pytest.approx(3 / 5)
    assert shown(stack, term, "Rejections")["fall"][-1] == 1
    assert shown(stack, term, "Over-allocation") == {"fall": [over]}
    stack.wait_for(lambda: shown(stack, term, "Readiness") == {stack.address(name): [1] for name in SERVICES})


def test_the_time_panels_show_the_very_times_of_the_report(stack, term):
    timings = term.report["timings"]
    for title, legend, stage in (("Solve time", "opt", "solve"), ("Draw time", "draw", "draw")):
        dots = shown(stack, term, title)[legend]
        assert dots == pytest.approx([timings[stage]] * len(dots), abs=1e-3)
    assert min(shown(stack, term, "Close to results")["close to results"]) > sum(timings.values())


def test_the_round_menu_lists_every_round(stack, term):
    (menu,) = DASHBOARD["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", menu["query"]).groups()
    assert stack.prometheus(f"label/{label}/values", **{"match[]": metric}) == ["broken", "fall", "late"]


def test_only_the_alerts_whose_cause_is_there_hold(stack, term):
    holding = {name: [series["metric"] for series in stack.query(ALERTS[name]["expr"])] for name in ALERTS}
    # On a busy machine, the wait for the beacon, the start or a scrape may be slow enough for these.
    assert holding.pop("BeaconLate") in ([], [{"round": "late"}])
    assert all(labels["service"] in SERVICES for labels in holding.pop("ServiceNotReady"))
    assert all(labels["job"] == "fairseat" for labels in holding.pop("ServiceDown"))
    assert {name: found for name, found in holding.items() if found} == {
        "RoundFailed": [{"round": "broken"}],
        "DeadLetters": [{"topic": "submissions"}],
    }
    (group,) = stack.prometheus("rules")["groups"]
    assert {rule["name"]: rule["health"] for rule in group["rules"]} == dict.fromkeys(ALERTS, "ok")


def test_the_alerts_and_the_manual_name_the_metrics_that_are_exported(stack, term):
    exported = {name for name in stack.prometheus("metadata") if name.startswith("fairseat_")}
    exported = {name for name in exported if not name.endswith("_created")}
    assert {
        name for rule in ALERTS.values() for name in re.findall(r"fairseat_\w+", rule["expr"])
    } <= exported
    assert set(re.findall(r"^\| `(fairseat_\w+)`", MANUAL.read_text(), re.MULTILINE)) == exported


def test_no_label_and_no_log_line_holds_a_student_id(stack, term):
    series = stack.prometheus("series", **{"match[]": '{job="fairseat"}'})
    assert any(labels.get("round") == "fall" for labels in series)
    assert "pupil" not in json.dumps(series) + "".join(map(stack.output, SERVICES))


def test_a_stopped_service_ends_cleanly_and_is_seen_to_be_down(stack, term):
    assert [stack.stop(name) for name in SERVICES] == [0] * len(SERVICES)
    assert not stack.is_healthy("gateway")
    stack.wait_for(lambda: len(stack.query(ALERTS["ServiceDown"]["expr"])) == len(SERVICES))
    assert shown(stack, term, "Readiness") == {stack.address(name): [-1] for name in SERVICES}
