"""What earlier versions wrote. These files are never written again: a later version must open them."""

import shutil
from pathlib import Path

import pytest

from fairseat import verify
from fairseat.audit.record import public_text
from fairseat.events.topics import Topic
from tests.live import Server, eventually, fairseat

STORED = Path(__file__).parent
VECTORS = STORED.parents[1] / "docs/vectors"


@pytest.mark.parametrize("mechanism", ["opt", "nps"])
@pytest.mark.parametrize("capacity", ["strict", "flexible", "reserve"])
def test_a_record_of_version_1_still_verifies(mechanism, capacity):
    audit = (STORED / f"1/{mechanism}-{capacity}.json").read_text()
    assert verify(audit).skipped == ()
    assert verify(public_text(audit)).record.odds.mechanism == mechanism


@pytest.mark.parametrize(("name", "below"), [("chain", 0), ("below", 1)])
def test_a_record_whose_floor_needed_a_chain_of_moves_still_verifies(name, below):
    found = verify((STORED / f"1/floor-{name}.json").read_text())
    assert (found.skipped, len(found.record.below_floor)) == ((), below)


def test_a_log_of_version_1_opens_whole_and_its_rounds_carry_on(tmp_path):
    shutil.copy(STORED / "1/log.sqlite", tmp_path)
    with Server(tmp_path) as server:
        states = {
            name: server.client.status(name).state for name in ("drawn", "open", "cancelled", "ceremony")
        }
        assert list(states.values()) == ["drawn", "open", "cancelled", "odds-published"]
        assert "was erased" in server.round("status", "erased").err
        assert server.client.outcome("drawn").audit == (VECTORS / "audit.json").read_text()

        # One submission was appended after intake had stopped.
        eventually(lambda: server.client.status("open").submitted == 3)
        assert server.client.status("open").withdrawn == 1
        assert server.round("close", "open").status == server.round("ceremony", "ceremony", "7").status == 0
        for name in ("drawn", "open", "ceremony"):
            assert server.round("results", name, "--out", tmp_path / name, "--wait").status == 0
            assert fairseat("verify", tmp_path / name).status == 0
        counts = {
            topic: len(server.events(topic)) for topic in (Topic.VERDICTS, Topic.DRAWS, Topic.DEAD_LETTERS)
        }
        assert list(counts.values()) == [14, 3, 1]


def test_a_log_with_every_rule_and_mechanism_opens_whole_and_its_rounds_verify(tmp_path):
    drawn = ["amended", "floor", "follow-up", "rules-opt", "rules-nps", "quotas", "operation-x", "listed"]
    drawn += ["arsd", "pseudo-market", "bceei"]
    shutil.copy(STORED / "2/log.sqlite", tmp_path)
    with Server(tmp_path) as server:
        assert [server.client.status(name).state for name in drawn] == ["drawn"] * len(drawn)
        assert server.client.status("open").submitted == 7
        assert server.round("close", "open").status == 0
        for name in (*drawn, "open"):
            assert server.round("results", name, "--out", tmp_path / name, "--wait").status == 0
            assert verify((tmp_path / name / "audit.json").read_text()).skipped == ()
            assert fairseat("verify", tmp_path / name / "public.json").status == 0
        assert [len(server.events(topic)) for topic in (Topic.DRAWS, Topic.DEAD_LETTERS)] == [12, 0]
