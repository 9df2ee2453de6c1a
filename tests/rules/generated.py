"""Seeded small markets under any choice of the rules."""

import random

from fairseat.market.market import Market
from fairseat.market.model import LANGUAGES, Meeting, Preferences, Section, Student
from tests.markets import SLOTS
from tests.rules.oracle import can_list, subsets

RULES = ("eligibility", "keep_free", "halves")


def ruled_market(seed, rules=RULES, students=5, sections=7):
    rng = random.Random(f"{seed} {rules}")
    catalogue = {s.id: s for s in _sections(rng, rules, sections)}
    roster = [_student(rng, rules, catalogue, f"student{n}") for n in range(students)]
    if rng.random() < 0.3:
        roster[-1] = roster[0].model_copy(update={"id": roster[-1].id})
    return Market(sections=list(catalogue.values()), students=roster)


def _meetings(rng, most):
    slots = sorted(rng.sample(SLOTS, rng.randint(0, most)))
    return [Meeting(day=day, start=start, end=end) for day, start, end in slots]


def _sections(rng, rules, count):
    for n in range(count):
        fields = {
            "id": f"c{n}",
            "capacity": rng.choice([0, 1, 1, 2, 2, 2, 3, 3]),
            "course": rng.choice([None, None, None, "x", "y"]),
            "credits": rng.choice([1, 3, 3, 4]),
            "meetings": _meetings(rng, rng.choice([0, 1, 2])),
        }
        if "halves" in rules:
            fields |= {"half": rng.choice([None, "first", "second"]), "min_size": rng.choice([None, 2])}
        if "eligibility" in rules and rng.random() < 0.4:
            asked = [{"attribute": "major", "values": ["law"]}, {"attribute": "year", "values": ["3", "4"]}]
            open_to = rng.sample(asked, rng.randint(0, 2))
            fields |= {"open_to": open_to, "by_permission": not open_to}
        yield Section(**fields)


def _student(rng, rules, catalogue, name):
    fields = {"id": name, "max_courses": rng.randint(1, 4), "max_credits": rng.choice([None, None, 4, 8])}
    if "eligibility" in rules:
        restricted = [s.id for s in catalogue.values() if s.open_to or s.by_permission]
        barred = rng.sample(list(catalogue), rng.choice([0, 0, 1]))
        fields |= {
            "attributes": {"major": rng.choice(["Law", "Art", "Art; Law"]), "year": rng.choice("2344")},
            "permitted": [s for s in restricted if rng.random() < 0.4 and s not in barred],
            "barred": barred,
            "taken": [s.course or s.id for s in rng.sample(list(catalogue.values()), rng.choice([0, 0, 1]))],
        }
    student = Student(**fields)
    language = rng.choice(["ratings", "ratings", *LANGUAGES])
    options = list(catalogue)
    if language in ("rankings", "bids"):
        options = ["+".join(b) for b in subsets(catalogue) if b and can_list(catalogue, student, b)]
    if not options or rng.random() < 0.05:
        return student
    picked = rng.sample(options, min(len(options), rng.randint(2, len(catalogue))))
    wants = {language: {option: rng.randint(1, 6) for option in picked}}
    if "keep_free" in rules:
        wants["keep_free"] = _meetings(rng, 1)
    return student.model_copy(update={"preferences": Preferences(**wants)})
