import socket
import stat

import pytest

from fairseat.runtime.health import Health
from tests.live import RIVALS, TOKEN, Server, fairseat, folder_with

OPEN = {"type": "open-round", "id": "1", "round": "r", "sections": [{"id": "a", "capacity": 1}]}
SUBMISSION = {
    "type": "submission",
    "id": "1",
    "round": "r",
    "student": "s",
    "preferences": {"ratings": {"a": 1}},
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Two processes on one embedded log."""
    data = tmp_path_factory.mktemp("serve")
    with Server(data, only="intake") as intake, Server(data, only="gateway") as gateway:
        assert intake.http.post("/v1/commands", json=OPEN).status_code == 404
        assert gateway.http.post("/v1/commands", json=OPEN).json()["state"] == "open"
        yield gateway


@pytest.mark.parametrize(
    "authorization", [b"", b"Bearer", b"Bearer wrong", b"Bearer \xff", f"Basic {TOKEN}".encode()]
)
@pytest.mark.parametrize(
    "route",
    [
        "POST commands",
        "POST submissions",
        "GET rounds/r",
        *(f"GET rounds/r/{p}" for p in ("outcome", "preview", "notices", "reasons")),
    ],
)
def test_nothing_private_is_served_without_the_token(server, route, authorization):
    method, path = route.split()
    response = server.http.request(method, f"/v1/{path}", headers={b"Authorization": authorization})
    assert (response.status_code, response.headers["content-type"]) == (401, "application/problem+json")


def test_a_repeated_request_gets_the_same_answer_and_counts_once(server):
    assert server.http.post("/v1/commands", json=OPEN).status_code == 200
    assert server.http.post("/v1/commands", json=OPEN | {"id": "2"}).status_code == 409
    first, second = (server.http.post("/v1/submissions", json=[SUBMISSION] * 2).json() for _ in range(2))
    assert first == second
    assert [verdict["receipt"]["accepted"]["revision"] for verdict in first] == [1, 1]


@pytest.mark.parametrize(
    ("path", "body", "status", "detail"),
    [
        ("commands", {"content": b"{"}, 400, "it is not JSON"),
        ("commands", {"json": OPEN | {"mechanism": "best"}}, 422, "mechanism: Input should be"),
        ("commands", {"json": {"type": "close-round", "id": "1", "round": "q"}}, 422, 'no round "q"'),
        ("commands", {"json": {"type": "erase-round", "id": "1", "round": "r"}}, 422, "cannot be sent here"),
        ("submissions", {"json": SUBMISSION}, 422, "must be an array"),
        ("submissions", {"json": [SUBMISSION] * 1001}, 422, "at most 1,000"),
        ("submissions", {"json": [SUBMISSION, {"type": "withdrawal"}]}, 422, "item 1: id: Field required"),
        (
            "submissions",
            {"json": [SUBMISSION | {"preferences": {"bids": {"a" * 300_000: 1}}}]},
            413,
            "262,144",
        ),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(server, path, body, status, detail):
    response = server.http.post(f"/v1/{path}", **body)
    assert response.status_code == status
    assert detail in response.json()["detail"]


def test_an_oversized_request_is_refused_before_it_is_read(server):
    with socket.create_connection(("127.0.0.1", server.settings["port"])) as connection:
        head = f"POST /v1/commands HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n"
        connection.sendall(f"{head}Content-Length: {2**26 + 1}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_the_round_commands_say_what_is_wrong_with_the_address_or_the_token(server):
    def status(*options, name="r"):
        return fairseat("round", "status", name, "--data", server.data / "none", *options)

    assert status("--url", server.url, "--token", "x")[::2] == (
        2,
        "The registrar's token is missing or wrong.\n",
    )
    assert "Set FAIRSEAT_TOKEN" in status("--url", server.url).err
    assert "is not an address" in status("--url", "gateway", "--token", "x").err
    assert "Did you mean" in status("--url", server.url, "--token", TOKEN, name="R").err
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        unanswered = status("--url", f"http://127.0.0.1:{deaf.getsockname()[1]}", "--token", "x")
    assert (unanswered.status, "Is `fairseat serve` running?" in unanswered.err) == (1, True)


def test_a_mistyped_withdrawal_is_not_passed_off_as_done(server):
    mistyped = server.round("withdraw", "r", "7")
    assert (mistyped.status, '"7" had submitted nothing' in mistyped.err) == (2, True)


def test_serve_says_when_its_port_is_taken(server):
    taken = fairseat("serve", "--data", server.data, "--port", server.settings["port"], "--only", "intake")
    assert (taken.status, "Choose another --port" in taken.err) == (2, True)


def test_serve_makes_a_private_token_and_says_where_it_is(tmp_path):
    with Server(tmp_path, token=None, only="intake gateway") as server:
        token = tmp_path / "token"
        assert f"token is in {token}" in server.log_file.read_text()
        assert token.read_text().strip() not in server.log_file.read_text()
        assert stat.S_IMODE(token.stat().st_mode) == 0o600
        market = folder_with(tmp_path / "market", **RIVALS)
        assert fairseat("round", "open", "r", market, "--url", server.url, "--data", tmp_path).status == 0


def test_a_service_that_stops_making_progress_stops_being_ready():
    now = 0.0
    health = Health(lambda: now)
    assert health.trouble("intake") == "starting"
    health.well("intake")
    assert health.trouble("intake") is None
    now = 16.0
    assert health.trouble("intake") == "no progress for 16 s"
