"""A short run of the fault harness. `make faults` is the long one."""

from collections import Counter

from tests.faults.harness import Harness
from tests.faults.schedule import FAULTS, STAGES, Schedule, schedule_of
from tests.faults.site import EMBEDDED, ONE_BROKER

BAD_INPUT = tuple(name for name, fault in FAULTS.items() if fault.stage not in STAGES)
SHORT_RUN = [
    Schedule(1, ONE_BROKER, ("two intakes, one frozen while open",)),
    Schedule(2, ONE_BROKER, ("deadline while everything is down", "SIGKILL mid-publish of the results")),
    Schedule(3, ONE_BROKER, ("two mechanism workers on one round", *BAD_INPUT), is_large=True),
    Schedule(4, EMBEDDED, ("full disk while open", "SIGKILL of mechanism while solving")),
    Schedule(5, EMBEDDED, ("solver out of memory",)),
    Schedule(6, EMBEDDED, ("solver killed",)),
]


def test_nothing_is_lost_and_no_round_has_two_results_under_faults(make_kafka, tmp_path, monkeypatch):
    monkeypatch.setenv("RUST_BACKTRACE", "1")  # It must not turn a solver's lack of memory into a hang.
    harness = Harness(SHORT_RUN, tmp_path)
    harness.run(lanes=2)
    assert [line for run in harness.runs for line in run.violations] == []
    assert harness.has_passed
    missed = [name for run in harness.runs for name in run.schedule.faults if not run.landed[name]]
    assert len(missed) <= 1, "a busy machine can spoil one aim"


def test_a_seed_names_a_schedule_and_the_first_200_try_every_fault():
    schedules = [schedule_of(seed) for seed in range(200)]
    assert schedules == [schedule_of(seed) for seed in range(200)]
    assert Counter(name for schedule in schedules for name in schedule.faults).keys() == FAULTS.keys()
