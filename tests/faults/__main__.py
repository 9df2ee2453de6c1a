"""Run seeded fault schedules against the real services: python -m tests.faults --schedules 200"""

import argparse
import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "deploy" / "kafka"))

from local_kafka import missing_tool
from tests.faults.harness import Harness
from tests.faults.schedule import schedule_of
from tests.faults.site import OWN_MOUNTS
from tests.faults.waiting import interrupted

_UNSHARE = ["unshare", "--user", "--map-root-user", "--mount"]


def _positive(text):
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("it must be a whole number, 1 or more")
    return int(text)


def _enter_own_mount_namespace():
    """Start again where a tmpfs can be mounted that no other process sees, if this system allows that."""
    if OWN_MOUNTS in os.environ or not shutil.which("unshare"):
        return
    with tempfile.TemporaryDirectory() as folder:
        trial = subprocess.run([*_UNSHARE, "mount", "-t", "tmpfs", "tmpfs", folder], capture_output=True)
    if trial.returncode == 0:
        os.execvpe("unshare", [*_UNSHARE, sys.executable, *sys.orig_argv[1:]], os.environ | {OWN_MOUNTS: "1"})


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
    parser.add_argument("--schedules", type=_positive, default=200, help="default: 200")
    parser.add_argument("--seed", type=int, default=0, help="of the first schedule; default: 0")
    parser.add_argument("--lanes", type=_positive, default=3, help="sites that run at once; default: 3")
    options = parser.parse_args()
    if reason := "The harness needs Linux" if sys.platform != "linux" else missing_tool():
        parser.error(reason)
    _enter_own_mount_namespace()
    for name in ("aiokafka", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: interrupted.set())

    folder = Path(tempfile.mkdtemp(prefix="fairseat-faults-"))
    seeds = range(options.seed, options.seed + options.schedules)
    harness = Harness(map(schedule_of, seeds), folder, partial(print, flush=True))
    try:
        harness.run(options.lanes)
    finally:
        print(f"\n{harness.tally()}")
        print(f"Full disk: {'a tmpfs' if OWN_MOUNTS in os.environ else 'a file-size limit'}", flush=True)
        if not any(folder.iterdir()):
            folder.rmdir()
    return 0 if harness.has_passed else 1


if __name__ == "__main__":
    sys.exit(main())
