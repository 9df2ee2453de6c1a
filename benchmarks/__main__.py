"""Prints the time and peak memory of each stage on a market of ratings, beside fairpyx's TTC_function."""

import argparse
import json
import multiprocessing
import subprocess
from pathlib import Path

from benchmarks import stages
from fairseat import InputError, Market, read_market
from fairseat.market.rules import clash

_BEST = 1000


def peer(market: Market, python: str) -> stages.Row:
    """It gets the same limits and clashes, and ratings scaled so that a best timetable is worth 1,000."""
    values, sections = market.valuations, market.sections
    worth = {
        student.id: {s.id: _BEST * values.value(kind, [n]) for n, s in enumerate(sections)}
        for student, kind in zip(market.students, values.type_of, strict=True)
    }
    instance = {
        "valuations": worth,
        "max_courses": {student.id: student.course_limit for student in market.students},
        "seats": {section.id: section.capacity for section in sections},
        "unwanted": {student: [s for s, value in row.items() if not value] for student, row in worth.items()},
        "clashes": {a.id: [b.id for b in sections if b is not a and clash(a, b)] for a in sections},
    }
    command = [python, str(Path(__file__).with_name("peer.py"))]
    ran = subprocess.run(command, input=json.dumps(instance), stdout=subprocess.PIPE, text=True, check=True)
    answer = json.loads(ran.stdout)
    return stages.Row(*answer["cost"], stages.drawn_share(market, answer["allocation"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market", type=Path)
    parser.add_argument("--peer-python", required=True, help="a Python that has fairpyx")
    arguments = parser.parse_args()
    try:
        market = read_market(arguments.market)
    except InputError as error:
        parser.error(str(error))
    stages.audit_of(market, time_limit=0)  # Compile here, so that the compiler's memory counts in no stage.

    print(f"{arguments.market.name}: {len(market.students):,} students, {len(market.sections):,} sections\n")
    print(f"{'Stage':<22}{'Seconds':>9}{'/ peer':>9}{'Peak MiB':>10}{'Share':>8}")
    baseline = peer(market, arguments.peer_python)

    def show(name: str, row: stages.Row) -> None:
        share = "" if row.share is None else f"{row.share:.4f}"
        ratio = row.seconds / baseline.seconds
        print(f"{name:<22}{row.seconds:>9.3f}{ratio:>9.2f}{row.peak_mib:>10.0f}{share:>8}", flush=True)

    show("fairpyx TTC_function", baseline)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, stage in stages.STAGES.items():
            show(name, pool.apply(stage, [arguments.market]))


if __name__ == "__main__":
    main()
