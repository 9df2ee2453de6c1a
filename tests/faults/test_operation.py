"""What an operator relies on: workers that share rounds, /readyz, and SIGTERM."""

from contextlib import contextmanager

from tests.faults.aims import child_held
from tests.faults.checker import violations
from tests.faults.portal import Portal
from tests.faults.site import SERVICES, children_of, has_logged, is_alive
from tests.faults.waiting import until


def assert_sound(*portals):
    for portal in portals:
        portal.await_state("drawn")
    log = portals[0].site.store.read()
    assert [line for portal in portals for line in violations(portal.ledger, log)] == []


@contextmanager
def held_mid_solve(site, name):
    """Gives a round and its stopped solver. A quick solve can get away, and then another round is tried."""
    for attempt in range(10):
        portal = Portal(site, f"{name}-{attempt}")
        portal.open()
        portal.chatter()
        portal.settle()
        portal.meanwhile(portal.close)
        with child_held(portal, "mechanism") as child:
            portal.settle()
            if child is not None:
                yield portal, child
                return
        assert_sound(portal)
    raise AssertionError("no solver was caught")


def test_rounds_run_at_once_across_two_workers_and_a_stuck_solve_holds_up_no_other(site):
    site.add("mechanism")
    site.await_ready()
    first, second = site.servers["mechanism"]
    others = [Portal(site, f"shared-{n}") for n in range(6)]
    for portal in others:
        portal.open()
        portal.chatter()
    for portal in others:
        portal.settle()
    with held_mid_solve(site, "stuck") as (stuck, _):
        for portal in others:
            portal.close()
        assert_sound(*others)
        assert stuck.status()["state"] == "sealed"
    assert_sound(stuck)

    portals = [stuck, *others]
    solved = [{p.name for p in portals if has_logged(w, "began the solve", p.name)} for w in (first, second)]
    assert all(solved)
    assert not set.intersection(*solved)
    site.heal()


def test_sigterm_ends_each_service_cleanly_and_mid_solve_leaves_no_orphan_and_no_failure(site):
    with held_mid_solve(site, "stopped") as (portal, child):
        helpers = [pid for name in SERVICES for pid in children_of(site[name].process.pid)]
        assert [site[name].stop() for name in SERVICES] == [0, 0, 0, 0]
        # The solver is still stopped, so it cannot have ended by itself.
        until("every descendant to end", lambda: not any(map(is_alive, [child, *helpers])), seconds=30)
    for name in SERVICES:
        site[name].start(wait=False)
    assert_sound(portal)
    assert not [record for record in site.store.read() if b"solve-failed" in record.value]


def test_no_service_is_ready_while_the_broker_is_gone_and_all_are_once_it_is_back(site):
    def statuses(path):
        return {site[name].http.get(path).status_code for name in SERVICES}

    site.await_ready()
    site.kafka.kill()
    until("503 from every service", lambda: statuses("/readyz") == {503}, every=0.5)
    assert statuses("/healthz") == {200}
    site.kafka.start()
    until("200 from every service", lambda: statuses("/readyz") == {200}, every=0.5)
    portal = Portal(site, "afterwards")
    portal.run_plainly()
    assert_sound(portal)


def test_a_copy_in_a_partition_that_is_read_sooner_does_not_take_the_place_of_the_original(site):
    portal = Portal(site, "copied")
    portal.open()
    portal.await_state("open")
    old, new, timely = (portal.submission(student) for student in ("s0", "s0", "s1"))
    with site.down("intake"):
        for _ in range(12):
            portal.produce(portal.submission("s2").padded(250_000), partition=0)
        for letter in (old, new, timely):
            portal.produce(letter, partition=0)
        portal.produce(old, partition=1)
        portal.produce(portal.command("close-round"))
        portal.produce(timely, partition=1)
    assert_sound(portal)
