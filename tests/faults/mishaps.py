"""Faults of processes, brokers and disks. Each returns whether it was seen to land."""

import signal
from contextlib import contextmanager

from tests.faults.aims import WORK, child_held, publisher_of, send, transaction_held
from tests.faults.portal import Portal
from tests.faults.site import SERVICES, freeze, has_logged, is_alive, resume
from tests.faults.stores import PARTITIONS, PREFIX
from tests.faults.waiting import BrokenPromiseError, now, pause, until, within

OPEN, CLOSING, SOLVING, DRAWING = "open", "closing", "solving", "drawing"
PUBLISHED = {OPEN: "verdicts", CLOSING: "seal", SOLVING: "odds", DRAWING: "results"}

_WORKER = {SOLVING: "mechanism", DRAWING: "implementer"}
_CROWD = 3_000


@contextmanager
def _during(portal, stage):
    """Gives whether the round is at this stage."""
    if stage in _WORKER:
        with child_held(portal, _WORKER[stage]) as child:
            yield child is not None
        return
    if stage == OPEN:
        portal.chatter()
    else:
        portal.produce(portal.command("close-round"))  # The gateway would not answer until the seal.
    pause(portal.rng.uniform(0, 0.03))
    yield not any(has_logged(server, "round sealed", portal.name) for server in portal.site.servers["intake"])


def _publishing(portal, stage):
    causes = {OPEN: portal.chatter, CLOSING: lambda: portal.meanwhile(portal.close)}
    return transaction_held(portal, PUBLISHED[stage], causes.get(stage))


def kill(portal, stage, service):
    if _WORKER.get(stage) != service:
        with _during(portal, stage) as landed:
            portal.site.crash(service)
        return landed
    with child_held(portal, service) as child:
        portal.site.crash(service)
    until("the child of a killed service to end", lambda: child is None or not is_alive(child))
    return child is not None


def kill_mid_publish(portal, stage):
    with _publishing(portal, stage) as landed:
        portal.site.crash(publisher_of(PUBLISHED[stage]))
    return landed


def restart_broker(portal, stage):
    """By SIGKILL inside a transaction, or by SIGTERM outside one."""
    kafka, is_abrupt = portal.site.kafka, portal.rng.random() < 0.6
    with (_publishing if is_abrupt else _during)(portal, stage) as landed:
        (kafka.kill if is_abrupt else kafka.stop)()
    portal.chatter(6)
    kafka.start()
    return landed


def lose_broker(portal, stage):
    """The leader of the topic that is being written dies, and stays dead until the round is over."""
    site, topic = portal.site, {SOLVING: "odds", DRAWING: "results"}.get(stage, "rounds")
    topic = "submissions" if stage == OPEN and portal.rng.random() < 0.5 else topic
    leader = portal.rng.choice(site.store.partitions()[PREFIX + topic])["leader"]
    with portal.rng.choice([_publishing, _during])(portal, stage) as landed:
        site.kafka.kill(leader)
    portal.chatter(6)
    return landed


def two_intakes(portal, stage):
    """The leader is frozen inside a transaction, and resumed once the standby has taken over."""
    site = portal.site
    if len(site.servers["intake"]) == 1:
        site.add("intake")
    site.await_ready("intake")

    def took_the_lead(server):
        return max((line["time"] for line in server.logs() if line["event"] == "took the lead"), default="")

    with _publishing(portal, stage) as landed:
        standby, leader = sorted(site.servers["intake"], key=took_the_lead)
        resume(standby)
        portal.chatter(6)
        until("the standby to take the lead", lambda: took_the_lead(standby) > took_the_lead(leader))
        pause(portal.rng.uniform(0, 1))
    portal.chatter(6)
    return landed


def two_workers(portal, stage):
    """A worker is frozen with the round in hand, and resumed while a rival works on it, or afterwards."""
    site, service = portal.site, _WORKER[stage]
    with portal.rng.choice([_publishing, _during])(portal, stage) as landed:
        try:
            freeze(site[service])
            rival = site.add(service)
            event = portal.rng.choice([f"began the {WORK[service]}", f"{PUBLISHED[stage]} published"])
            until(
                f"a second {service} to take over",
                lambda: has_logged(rival, event, portal.name) or _is_beyond(portal, stage),
                every=0.2,
            )
        finally:
            resume(site[service])
    return landed and has_logged(rival, f"began the {WORK[service]}", portal.name)


def _is_beyond(portal, stage):
    return portal.status()["state"] in ("drawn", "odds-published" if stage == SOLVING else "drawn")


def kill_solver(portal, _stage):
    """As the kernel does when memory runs out."""
    with child_held(portal, "mechanism") as child:
        if child is not None:
            send(child, signal.SIGKILL)
    return _recover_from_failure(portal, lambda: None)


def starve_solver(portal, _stage):
    return _recover_from_failure(portal, lambda: portal.site.reconfigure("mechanism", solver_memory=None))


def limit_solver(portal):
    """A small solve fits in the memory that its process starts with, so the roster gains a crowd."""
    portal.ledger.roster = [*portal.students, *(f"silent{n}" for n in range(_CROWD))]
    portal.site.reconfigure("mechanism", solver_memory=1)


def _recover_from_failure(portal, mend):
    status = portal.await_state("failed", "odds-published", "drawn")
    mend()
    if status["state"] != "failed":
        return False
    if "memory" not in status["failure"]:
        raise BrokenPromiseError(f"the failure does not name memory: {status['failure']}")
    portal.others.append(other := Portal(portal.site, f"{portal.name}.other"))
    other.run_plainly()
    other.await_state("drawn")
    if portal.status()["state"] != "failed":
        raise BrokenPromiseError("a failed round went on without a retry")
    portal.send(portal.command("retry-round"))
    return True


def fill_disk(portal, stage):
    """It lands once the gateway has refused a submission, or the stage's worker has failed to publish."""
    site, service = portal.site, _WORKER.get(stage)

    def troubles():
        return site[service].metric("log_errors_total", service=service) if service else portal.refusals[503]

    full = site.disk_full()
    with _during(portal, stage) as landed:
        before = troubles()
        full.__enter__()
    portal.chatter()
    landed &= bool(within(10, lambda: troubles() > before, every=0.3))
    full.__exit__(None, None, None)
    return landed


def all_down_at_the_deadline(portal, _stage):
    """One partition also gains a long backlog, so that intake comes back to read the others first."""
    with portal.site.down(*SERVICES):
        went_down_at, slow = now(), portal.rng.randrange(PARTITIONS)
        for _ in range(6):
            portal.produce(portal.submission().padded(200_000), slow)
        straddle_the_deadline(portal, _stage)
    return went_down_at < portal.ledger.closes_at


def straddle_the_deadline(portal, _stage):
    """Stream revisions to every partition across the deadline, then resend the last timely ones late."""
    closes_at, sent = portal.ledger.closes_at, []
    pause((closes_at - 300 - now()) / 1000)
    while now() < closes_at + 100 or sum(at.appended_at > closes_at for _, at in sent) < 3:
        letter = portal.submission()
        sent.append((letter, portal.produce(letter, len(sent) % PARTITIONS)))
        pause(0.005)
    timely = [(letter, at) for letter, at in sent if at.appended_at <= closes_at]
    for letter, at in timely[-PARTITIONS:]:
        portal.produce(letter, (at.partition + 1) % PARTITIONS)
    return len({at.partition for _, at in timely}) > 1
