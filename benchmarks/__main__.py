"""Runs fairseat beside its peers and baselines, and prints the ratios as Markdown tables."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.parts import PARTS, Setting
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with data/ and tools/make_market.py")
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--peer-python", default=".venv/peer/bin/python", help="a Python that has fairpyx")
    arguments = parser.parse_args()
    parts = arguments.parts or list(PARTS)
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]}. Choose from {', '.join(PARTS)}")
    for needed in ("data/umass-scarce", "data/wpi-2017", "tools/make_market.py"):
        if not (arguments.shared / needed).exists():
            parser.error(f"{arguments.shared / needed} is missing")

    warm_up(Mechanism.OPT)
    with tempfile.TemporaryDirectory(prefix="fairseat-benchmark-") as scratch:
        setting = Setting(arguments.shared, Path(scratch), arguments.peer_python)
        for part in parts:
            print(f"\n## {part}\n", flush=True)
            for n, row in enumerate(PARTS[part](setting)):
                print(f"| {' | '.join(row)} |" + ("" if n else f"\n|{' --- |' * len(row)}"), flush=True)


if __name__ == "__main__":
    main()
