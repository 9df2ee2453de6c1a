"""The drand client, against relays that the tests run on loopback."""

import asyncio
import hashlib
import json
import socket
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from py_arkworks_bls12381 import G1Point, G2Point, Scalar

from fairseat import verify
from fairseat.audit import drand
from fairseat.cli import wiring
from fairseat.cli.client import Client
from fairseat.implementer.relay import await_beacon
from fairseat.runtime.service import Context
from tests.live import RIVALS, TOKEN, eventually, fairseat, folder_with


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@contextmanager
def relay(answer):
    """`answer(beacon)` gives the status and the body. Yields the address."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            chain, _, beacon = self.path[1:].partition("/public/")
            status, body = answer(int(beacon)) if chain == drand.QUICKNET.hash else (404, {})
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture
def real(shared):
    beacons = json.loads((shared / "data/drand-quicknet.json").read_text())["beacons"]
    return {
        beacon["round"]: {"round": beacon["round"], "signature": beacon["signature"]} for beacon in beacons
    }


def test_a_late_relay_delays_the_beacon_and_shows_in_the_metrics(real):
    context, overdue = Context(log=None), []

    def late(beacon):
        overdue.append(
            context.metrics.registry.get_sample_value("fairseat_beacon_overdue_seconds", {"round": "r"})
        )
        return [(425, {}), (404, {}), (200, real[beacon])][len(overdue) - 1]

    with relay(late) as address:
        assert asyncio.run(await_beacon(context, [address], "r", 1000)) == real[1000]["signature"]
    assert len(overdue) == 3
    assert min(overdue) > 0
    assert (
        context.metrics.registry.get_sample_value("fairseat_beacon_overdue_seconds", {"round": "r"}) is None
    )


@pytest.mark.parametrize(
    "lie", ["another beacon", "padded", "not hex", "no signature", "a list", "html", "endless"]
)
def test_relays_that_lie_or_are_down_are_passed_over(real, lie):
    lies = {
        "another beacon": real[2000] | {"round": 1000},
        "padded": {"round": 1000, "signature": real[1000]["signature"] + "00"},
        "not hex": {"round": 1000, "signature": 7},
        "no signature": {"round": 1000, "randomness": "00" * 32},
        "a list": [],
        "html": b"<html>",
        "endless": b" " * 10_000 + json.dumps(real[2000]).encode(),
    }
    with (
        socket.socket() as down,
        relay(lambda _: (200, lies[lie])) as liar,
        relay(lambda n: (200, real[n])) as honest,
    ):
        down.bind(("127.0.0.1", 0))
        relays = [f"http://127.0.0.1:{down.getsockname()[1]}", liar, honest]
        assert asyncio.run(await_beacon(Context(log=None), relays, "r", 1000)) == real[1000]["signature"]


def test_a_live_round_waits_for_its_own_beacon_and_takes_no_other(tmp_path, monkeypatch):
    """Real beacons cannot be had for the future, so this chain has the test's key. The rest is real."""
    key = Scalar(123456789)
    chain = drand.QUICKNET._replace(public_key=(G2Point() * key).to_compressed_bytes().hex())
    monkeypatch.setattr(drand, "QUICKNET", chain)

    class InThisProcess:
        def __init__(self, *_):
            pass

        async def warm(self):
            pass

        async def run(self, _, function, *arguments, hear=None):
            return await asyncio.to_thread(function, *arguments)

    monkeypatch.setattr(wiring, "Children", InThisProcess)
    asked, honest = [], threading.Event()

    def answer(beacon):
        asked.append((beacon, time.time()))
        signed = hashlib.sha256((beacon if honest.is_set() else beacon - 1).to_bytes(8, "big")).digest()
        point = G1Point.hash_to_curve(signed, b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_") * key
        return 200, {"round": beacon, "signature": point.to_compressed_bytes().hex()}

    def play(url):
        def order(*arguments):
            assert fairseat("round", *arguments, "--url", url, "--token", TOKEN).status == 0

        market = folder_with(tmp_path, **RIVALS)
        order("open", "r", market, "--seed-source", "drand", "--beacon-delay", 3, "--mechanism", "nps")
        order("submit", "r", market)
        order("close", "r")
        eventually(lambda: len(asked) >= 2)
        assert f"drand's beacon {asked[0][0]}" in Client(url, TOKEN).status("r").waiting_for
        honest.set()
        order("results", "r", "--out", tmp_path / "out", "--wait")

    async def serve(address):
        plan, stop = (
            wiring.Plan(["intake", "mechanism", "implementer", "gateway"], TOKEN, [address]),
            asyncio.Event(),
        )
        with wiring.listen("127.0.0.1", 0) as listener:
            playing = asyncio.create_task(
                asyncio.to_thread(play, f"http://127.0.0.1:{listener.getsockname()[1]}")
            )
            playing.add_done_callback(lambda _: stop.set())
            async with wiring.open_log(tmp_path, None) as log:
                await wiring.run(log, plan, listener, stop)
            await playing

    with relay(answer) as address:
        asyncio.run(serve(address))
    audit = (tmp_path / "out/audit.json").read_text()
    entropy = verify(audit).record.entropy
    assert {beacon for beacon, _ in asked} == {entropy.beacon}
    assert 3000 <= drand.appears_at(entropy.beacon) - entropy.odds_published_at < 6000
    assert asked[0][1] * 1000 >= drand.appears_at(entropy.beacon) - 5
    monkeypatch.undo()
    assert "drand did not sign" in fairseat("verify", tmp_path / "out").err
