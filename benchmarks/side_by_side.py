"""How long fairseat and fairpyx take on one market of ratings, and how good their allocations are."""

import json
import statistics
import subprocess
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import measured
from fairseat import Market, Odds, draw

_BEST = 1000


class Run(NamedTuple):
    seconds: float
    peak_mib: float
    mean_share: float
    worst_share: float


def fresh(market: Market) -> Market:
    """The same market, with nothing cached."""
    return Market(sections=market.sections, students=market.students)


def ours(market: Market, mechanism: Callable[[Market], Odds]) -> Run:
    allocation, cost = measured(
        lambda given: draw(given, mechanism(given), "benchmark"), lambda: fresh(market)
    )
    return Run(*cost, *_shares(market, allocation.timetables))


def theirs(market: Market, python: str, algorithm: str, cut_off: float = 0.0) -> Run | None:
    """None if a run takes `cut_off` seconds, unless that is 0.

    The peer gets the same limits and clashes, and ratings scaled so that a best timetable is worth 1,000.
    """
    values, sections = market.valuations, market.sections
    worth = {
        student.id: {s.id: _BEST * values.value(kind, [n]) for n, s in enumerate(sections)}
        for student, kind in zip(market.students, values.type_of, strict=True)
    }
    instance = {
        "algorithm": algorithm,
        "cut_off": cut_off,
        "valuations": worth,
        "max_courses": {student.id: student.course_limit for student in market.students},
        "seats": {section.id: section.capacity for section in sections},
        "unwanted": {student: [s for s, value in row.items() if not value] for student, row in worth.items()},
        "clashes": {
            a.id: [b.id for b in sections if b is not a and market.catalogue.clash(a, b)] for a in sections
        },
    }
    command = [python, str(Path(__file__).with_name("peer.py"))]
    ran = subprocess.run(command, input=json.dumps(instance), stdout=subprocess.PIPE, text=True, check=True)
    answer = json.loads(ran.stdout)
    return None if answer is None else Run(*answer["cost"], *_shares(market, answer["allocation"]))


def _shares(market: Market, timetables: Mapping[str, Sequence[str]]) -> tuple[float, float]:
    values = market.valuations
    shares = [
        values.value(kind, values.numbers(timetables.get(student.id, ())))
        for student, kind in zip(market.students, values.type_of, strict=True)
        if values.wants_any[kind]
    ]
    return statistics.fmean(shares), min(shares)
