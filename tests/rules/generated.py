"""Seeded small markets under any choice of the rules."""

import random

from fairseat.market.market import Market
from fairseat.market.model import LANGUAGES, Meeting, Preferences, Section, Student
from tests.markets import SLOTS
from tests.rules.oracle import same_class, together, within_limits

RULES = (
    "eligibility",
    "keep_free",
    "halves",
    "pins",
    "cross_lists",
    "links",
    "min_credits",
    "at_most",
    "pairs",
)


def ruled_market(seed, rules=RULES, students=5, sections=7):
    rng = random.Random(f"{seed} {rules}")
    catalogue = {s.id: s for s in _sections(rng, rules, sections)}
    if "links" in rules:
        _link(rng, catalogue)
    if "cross_lists" in rules:
        _cross_list(rng, catalogue)
    bundles, roster = together(catalogue), []
    for n in range(students):
        pins = _pins(rng, catalogue, bundles, roster) if "pins" in rules else []
        roster.append(_student(rng, rules, catalogue, bundles, {"id": f"student{n}", "pins": pins}))
    if rng.random() < 0.3 and not roster[0].pins:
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


def _link(rng, catalogue):
    """The first two sections are lectures, of one course or of two, and the last three are their labs."""
    courses = rng.choice([("x", "x"), ("x", "y"), (None, None)])
    for name, course in zip(("c0", "c1"), courses, strict=True):
        catalogue[name] = catalogue[name].model_copy(update={"course": course, "capacity": rng.randint(1, 3)})
    for name in list(catalogue)[-3:]:
        lectures = rng.choice([("c0",), ("c1",), ("c0", "c1") if courses == ("x", "x") else ("c0",)])
        link = {
            "linked_to": lectures,
            "linked_as": rng.choice([None, None, "talk"]),
            "credits": rng.choice([0, 1]),
        }
        catalogue[name] = catalogue[name].model_copy(update=link)


def _cross_list(rng, catalogue):
    mains, labs = ([s.id for s in catalogue.values() if bool(s.linked_to) == is_lab] for is_lab in (0, 1))
    rng.shuffle(mains)
    groups = {"g": mains[:2], "h": rng.sample(labs, 2) if labs else mains[2 : rng.choice([4, 5])]}
    for group, (first, *others) in groups.items():
        shared = catalogue[first].model_copy(update={"cross_list": group})
        catalogue[first] = shared
        for name in others:
            own = catalogue[name].model_dump(include={"id", "course", "open_to", "by_permission"})
            catalogue[name] = Section(
                **dict(shared) | own | {"capacity": shared.capacity * (rng.random() < 0.9)}
            )


def _pins(rng, catalogue, bundles, roster):
    held = [pin.section for student in roster for pin in student.pins]
    left = {
        name
        for name, s in catalogue.items()
        if sum(map(held.count, same_class(catalogue, name))) < s.capacity
    }
    size = rng.choice([0, 1, 1, 2])
    bundle = rng.choice([b for b in bundles if len(b) == size and left.issuperset(b)] or [()])
    return [{"section": name, "reason": "a private matter"} for name in bundle]


def _student(rng, rules, catalogue, bundles, fields):
    fields |= {"max_courses": rng.randint(1, 4), "max_credits": rng.choice([None, None, 4, 8])}
    if "eligibility" in rules:
        restricted = [s.id for s in catalogue.values() if s.open_to or s.by_permission]
        barred = rng.sample(list(catalogue), rng.choice([0, 0, 1]))
        fields |= {
            "attributes": {"major": rng.choice(["Law", "Art", "Art; Law"]), "year": rng.choice("2344")},
            "permitted": [s for s in restricted if rng.random() < 0.4 and s not in barred],
            "barred": barred,
            "taken": [s.course or s.id for s in rng.sample(list(catalogue.values()), rng.choice([0, 0, 1]))],
        }
    if "min_credits" in rules:
        fields["min_credits"] = rng.choice([None, 3, 4, min(6, fields["max_credits"] or 6)])
    student = Student(**fields)
    language = rng.choice(["ratings", "ratings", *LANGUAGES])
    options = list(catalogue)
    if language in ("rankings", "bids"):
        options = ["+".join(b) for b in bundles if b and within_limits(catalogue, student, b)]
    if not options or rng.random() < 0.05:
        return student
    picked = rng.sample(options, min(len(options), rng.randint(2, len(catalogue))))
    wants = {language: {option: rng.randint(1, 6) for option in picked}}
    if "keep_free" in rules:
        wants["keep_free"] = _meetings(rng, 1)
    if "at_most" in rules:
        wants["at_most"] = [
            {"count": rng.choice([0, 1, 1, 1, 2]), "sections": rng.sample(list(catalogue), rng.randint(2, 4))}
            for _ in range(rng.randint(0, 3))
        ]
    if "pairs" in rules and language == "ratings":
        pairs = ("+".join(sorted(rng.sample(picked, 2))) for _ in range(rng.randint(0, 5)))
        wants["pairs"] = {pair: rng.randint(-7, 7) for pair in pairs}
    return student.model_copy(update={"preferences": Preferences(**wants)})
