"""Markets with quotas: how near the draw comes to a goal, and what quotas cost."""

import random
import time
from collections import Counter
from collections.abc import Iterator

from fairseat import Capacity, Market, Preferences, Quota, Section, Student, nps, opt
from fairseat.audit.measures import demand_of
from fairseat.lottery.draw import Drum
from fairseat.lottery.quotas.drum import rounding_of

_SCHOOLS, _DRAWS = 4, 250
_PAPER = {250: 0.064, 500: 0.024}
_UNDER_QUOTA, _SEEDS = 15, 20


def school_choice(goal: int, *, has_types: bool) -> Market:
    """Each school has twice the goal in seats, and a walk zone with as many students, who mostly prefer it.

    A weighted quota that never binds keeps Theorem 2's blocks out, which leaves the draw of Theorem 1.
    """
    rng, schools = random.Random(goal), [f"school-{n}" for n in range(_SCHOOLS)]
    students = []
    for n in range(2 * goal * _SCHOOLS):
        zone = schools[n % _SCHOOLS]
        ratings = {school: rng.uniform(1, 2) + (school == zone) for school in schools}
        told = {"zone": zone, "one": "1"}
        students.append(
            Student(id=f"{rng.random()}", attributes=told, preferences=Preferences(ratings=ratings))
        )
    quotas = [Quota(sections=(s,), attribute="zone", value=s, max=goal, kind="soft") for s in schools]
    if not has_types:
        quotas.append(Quota(sections=tuple(schools), max=len(students), kind="soft", weight="one"))
    sections = tuple(Section(id=school, capacity=2 * goal) for school in schools)
    return Market(sections=sections, students=tuple(students), quotas=tuple(quotas))


def goals() -> Iterator[tuple[str, ...]]:
    yield "Goal", "Draw", "Proven chance of 10% over", "Measured", "The paper's", "Most over"
    for goal, paper in _PAPER.items():
        for has_types in (False, True):
            market = school_choice(goal, has_types=has_types)
            odds, zone = nps(market), {student.id: student.attributes["zone"] for student in market.students}
            drum, over = Drum(market, odds, Capacity.FLEXIBLE), list[int]()
            for seed in range(_DRAWS):
                seats = drum.draw(str(seed)).timetables
                over += [n - goal for n in Counter(zone[s] for s in seats if seats[s] == (zone[s],)).values()]
            assert market.counts is not None
            bound = next(rounding_of(market, market.counts, odds).bounds())
            measured = sum(seats >= goal / 10 for seats in over) / len(over)
            yield (
                str(goal),
                f"Theorem {1 + has_types}",
                f"{bound.chance_above:.3f}",
                f"{measured:.3f}",
                str(paper),
                str(max(over)),
            )


def costs(name: str, base: Market) -> Iterator[tuple[str, ...]]:
    """Quotas on the most contested sections, by two made-up attributes."""
    rng = random.Random(0)
    told = [
        {"lunch": rng.choice(["free", "paid", "paid"]), "zone": rng.choice("nsew")} for _ in base.students
    ]
    students = tuple(
        s.model_copy(update={"attributes": own}) for s, own in zip(base.students, told, strict=True)
    )
    contest = {
        s: n / s.capacity for s, n in zip(base.sections, demand_of(base), strict=True) if s.capacity >= 10
    }
    top = sorted(contest, key=lambda section: -contest[section])[:_UNDER_QUOTA]

    def each(attribute: str, value: str, limit: str, part: float) -> list[Quota]:
        fields = {"attribute": attribute, "value": value}
        return [
            Quota.model_validate({"sections": [s.id], limit: int(part * s.capacity)} | fields) for s in top
        ]

    crossing, plain = each("lunch", "free", "min", 0.4) + each("zone", "n", "min", 0.3), 0.0
    for kind, quotas in (
        ("None", []),
        ("Maxima", each("lunch", "paid", "max", 0.5)),
        ("Crossing minima", crossing),
    ):
        market, started = (
            Market(sections=base.sections, students=students, quotas=tuple(quotas)),
            time.process_time(),
        )
        odds = opt(market)
        seconds = time.process_time() - started
        plain, drum = plain or seconds, Drum(market, odds)
        moved = sum(len(drum.draw(str(seed)).moved) for seed in range(_SEEDS)) / _SEEDS
        is_x = market.counts and rounding_of(market, market.counts, odds).is_operation_x
        assert odds.certificate is not None
        figures = (
            f"{odds.certificate.share:.4f}",
            f"{seconds / plain:.1f}",
            "Operation X" if is_x else "The walk",
        )
        yield f"`{name}`", kind, *figures, f"{moved:.1f}"
