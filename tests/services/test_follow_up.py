"""Add/drop: nobody ends worse off than with the seats that they hold."""

import csv
import json
import random
from collections import Counter
from itertools import combinations, product

import pytest

from fairseat import Market, Preferences, Section, Student, verify
from fairseat.audit import stages
from fairseat.audit.receipts import receipt_fault
from fairseat.audit.record import public_text
from fairseat.audit.verification import VerificationError
from fairseat.events import commands
from fairseat.events.codec import encode
from fairseat.events.submissions import Withdrawal
from fairseat.events.topics import Topic
from fairseat.lottery import follow_up
from fairseat.market.holdings import holdings_faults
from fairseat.market.model import LANGUAGES, Pin, parse_bundle
from tests.live import fairseat, folder_with
from tests.rules.generated import RULES, ruled_market
from tests.rules.oracle import Oracle, together, within_limits
from tests.services.drawing import drawn
from tests.services.test_intake_rules import Office

MECHANISMS = ["nps", "opt"]


def timetables(sections, student):
    """Every bundle that the student could attend, by the rules as the docs state them."""
    for size in range(student.max_courses + 1):
        for chosen in combinations(sections, size):
            if not any(a.meetings == b.meetings != () for a, b in combinations(chosen, 2)):
                yield tuple(section.id for section in chosen)


def worth(student, held, bundle):
    """By what the student said, and then by how much is left of what they held. Higher is better."""
    wants = student.preferences
    if wants.lists_bundles:
        sign = 1 if wants.bids else -1
        within = [sign * n for text, n in wants.entries.items() if set(parse_bundle(text)) <= set(bundle)]
        return max(within, default=-99), not within and set(held) <= set(bundle)
    kept = len(set(held).intersection(bundle) - wants.entries.keys())
    if wants.ratings:
        return sum(wants.ratings.get(name, 0) for name in bundle), kept
    return sum(10 ** (9 - wants.choices[name]) for name in bundle if name in wants.choices), kept


def add_drop(rng, most, students=6):
    hours = [[{"day": "Mon", "start": f"0{n}:00", "end": f"0{n}:50"}] for n in (8, 9)]
    sections = [
        Section(id=s, capacity=rng.randint(1, most + 1), meetings=rng.choice([*hours, [], []]))
        for s in "abcde"
    ]
    tiers = rng.choice([[None], [1, 2, None]])
    left, held, roster = Counter({s.id: s.capacity for s in sections}), {}, []
    for n in range(students):
        student = Student(id=f"s{n}", max_courses=rng.randint(1, most), priority=rng.choice(tiers))
        options = list(timetables(sections, student))
        if seats := max(rng.sample([b for b in options if all(map(left.get, b))] * 2, 2), key=len):
            held[student.id] = seats
            left.subtract(seats)
        language = rng.choice(LANGUAGES)
        entries = ["+".join(b) for b in options[1:]] if language in ("rankings", "bids") else "abcde"
        given = dict(zip(rng.sample(entries, 3), rng.sample(range(1, 9), 3), strict=True))
        roster.append(student.wanting(Preferences(**{language: given}), 1) if n else student)
    return Market(sections=sections, students=roster), held


def followed(market, held, mechanism, capacity="strict", seed="seed"):
    outcome = stages.allocate(market, mechanism, capacity, seed, 600, held=held)
    verify(public_text(outcome.audit))
    record = verify(outcome.audit).record
    return {outcome.names[name]: parse_bundle(text) for name, text in record.allocation.items()}


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("capacity", ["strict", "flexible", "reserve"])
def test_everyone_keeps_their_seats_or_does_better_and_no_empty_seat_would_help(mechanism, capacity):
    gained = 0
    for seed in range(12):
        market, held = add_drop(random.Random(seed), most=3)
        got = followed(market, held, mechanism, capacity)
        seated = Counter(name for bundle in got.values() for name in bundle)
        assert all(seated[s.id] <= s.capacity + 2 * (capacity == "flexible") for s in market.sections)
        assert got["s0"] == held.get("s0", ())
        for student in market.students[1:]:
            own, had = got[student.id], held.get(student.id, ())
            assert own == had or worth(student, had, own) > worth(student, had, had)
            usable = [s for s in market.sections if s.id in own or seated[s.id] < s.capacity]
            assert own in timetables(market.sections, student)
            assert worth(student, had, own) == max(
                worth(student, had, b) for b in timetables(usable, student)
            )
            gained += own != had
    assert gained > 12


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_with_one_seat_each_no_allocation_at_all_is_better_for_some_and_worse_for_none(mechanism):
    for seed in range(25):
        market, held = add_drop(random.Random(seed), most=1, students=7)
        got, students = followed(market, held, mechanism), market.students[1:]
        free = Counter({s.id: s.capacity - (s.id in got["s0"]) for s in market.sections})
        no_worse = [
            [
                b
                for b in timetables(market.sections, s)
                if b == got[s.id] or worth(s, had, b) > worth(s, had, got[s.id])
            ]
            for s in students
            for had in [held.get(s.id, ())]
        ]
        possible = [each for each in product(*no_worse) if Counter(sum(each, ())) <= free]
        assert possible == [tuple(got[s.id] for s in students)]


@pytest.mark.parametrize("rules", [RULES, ("links",), ("min_credits", "at_most", "pairs")])
def test_nobody_is_worse_off_under_any_of_the_registrars_or_the_students_rules(rules):
    moved = 0
    for seed in range(12):
        market, rng, held = ruled_market(seed, rules), random.Random(seed), {}
        oracle, bundles = Oracle(market), together(market.catalogue)
        for student in market.students:
            for bundle in rng.sample(bundles, min(len(bundles), 8)):
                if bundle and not holdings_faults(
                    market.sections, market.students, held | {student.id: bundle}
                ):
                    held[student.id] = bundle
        got = followed(market, held, MECHANISMS[seed % 2], ("strict", "reserve", "flexible")[seed % 3])
        for student in market.students:
            own, had = got[student.id], tuple(sorted({*held.get(student.id, ()), *student.pinned}))
            if own != had:
                after, before = (oracle.worth(student.id, oracle.extras(student.id, b)) for b in (own, had))
                assert own in bundles
                assert within_limits(market.catalogue, student, own)
                assert after >= before
                moved += student.id in held
    assert moved


@pytest.mark.parametrize("language", ["ratings", "choices"])
def test_students_trade_labs_and_one_who_names_only_a_lecture_takes_any_lab_that_fits(language):
    def section(name, hour, seats=1, **fields):
        meetings = [{"day": "Mon", "start": f"{hour}:00", "end": f"{hour}:50"}]
        return Section(id=name, capacity=seats, course="chem", meetings=meetings, **fields)

    sections = [section("A", 10, 3), section("B", 13)]
    sections += [section(f"L{n}", 10 + n, linked_to=["A", "B"]) for n in range(1, 5)]
    students = [
        Student(id=name, max_courses=1, preferences={language: {wanted: 1}})
        for name, wanted in (("ann", "L2"), ("bob", "L1"), ("cyd", "B"))
    ]
    held = {"ann": ("A", "L1"), "bob": ("A", "L2"), "cyd": ("A", "L3")}
    got = followed(Market(sections=sections, students=students), held, "auto")
    assert got == {"ann": ("A", "L2"), "bob": ("A", "L1"), "cyd": ("B", "L4")}


def ring(**fields):
    """Three full sections, each held by one who wants the next, and a fourth student who wants them all."""
    office = Office()
    sections = [Section(id=name, capacity=1) for name in "abc"]
    round_ = office.open(
        sections=sections, roster=None, held={"ann": ["a"], "bob": ["b"], "cyd": ["c"]}, **fields
    )
    wishes = {"ann": {"b": 1}, "bob": {"c": 1}, "cyd": {"a": 1}, "dee": {"a": 3, "b": 2, "c": 1}}
    return office, round_, {student: office.submit(student, wish).receipt for student, wish in wishes.items()}


def seats(results):
    return {student: "".join(result.sections) for student, result in results.items()}


def withdraw(office, student, **fields):
    sent = Withdrawal(id=f"w{len(office.written)}", round="r", student=student, **fields)
    return office.raw(Topic.SUBMISSIONS, encode(sent))[0]


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_holders_of_full_sections_trade_and_the_one_left_out_is_told_why(mechanism):
    _, round_, receipts = ring(mechanism=mechanism)
    outcome, record, results = drawn(round_)
    assert seats(results) == {"ann": "b", "bob": "c", "cyd": "a", "dee": ""}
    assert [results["dee"].reason.code, *(miss.code for miss in results["dee"].missed)] == [
        "lost-draw",
        "held",
    ]
    assert outcome.report.follow_up.model_dump() == {
        "holders": 3,
        "seats_held": 3,
        "improved": 3,
        "stayed": 0,
    }
    assert [receipt_fault(receipt, record) for receipt in receipts.values()] == [None] * 4
    assert "other seats" in receipt_fault(receipts["ann"], record.model_copy(update={"held": {}}))


def test_a_student_who_withdraws_keeps_their_seat_and_one_who_drops_or_is_removed_frees_it():
    office, round_, _ = ring()
    withdraw(office, "cyd")
    assert seats(drawn(round_).results) == {"ann": "a", "bob": "b", "cyd": "c", "dee": ""}
    assert 'drops: the student does not hold "a"' in withdraw(office, "cyd", drops=["a"]).reason
    assert withdraw(office, "cyd", drops=["c"]).accepted
    withdraw(office, "dee")
    assert seats(drawn(round_).results) == {"ann": "b", "bob": "c", "cyd": "", "dee": ""}
    office.order(commands.AmendRound, at=200, remove_students=["bob"])
    assert seats(drawn(round_).results) == {"ann": "b", "bob": "", "cyd": "", "dee": ""}


def test_neither_an_amendment_nor_a_submission_can_take_a_held_seat_away():
    office, _, _ = ring()
    withdraw(office, "cyd", drops=["c"])  # They may yet change their mind.
    refusal = office.order(commands.AmendRound, at=200, cancel_sections=["c"]).reason
    assert refusal == '1 student holds a seat in "c", so its capacity cannot be 0.'
    assert "what they hold is not a timetable" in office.submit("ann", max_courses=0).reason
    assert office.order(commands.AmendRound, at=200, cancel_sections=["c"], remove_students=["cyd"]).accepted


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_pinned_and_cross_listed_seats_are_held_and_traded_like_others(mechanism):
    sections = [Section(id=name, capacity=2, cross_list="x") for name in ("x1", "x2")]
    sections += [Section(id=name, capacity=1) for name in ("p", "y")]
    students = [
        Student(
            id="ann", max_courses=2, pins=[Pin(section="p", reason="r")], preferences={"ratings": {"x2": 1}}
        ),
        Student(id="bob", preferences={"choices": {"y": 1, "p": 1}}),
        Student(id="cyd"),
        Student(id="dee", preferences={"bids": {"x1": 1}}),
    ]
    held = {"ann": ("p", "y"), "bob": ("x1",), "cyd": ("x2",)}
    got = followed(Market(sections=sections, students=students), held, mechanism)
    assert got == {"ann": ("p", "x2"), "bob": ("y",), "cyd": ("x2",), "dee": ()}


def test_a_draw_that_would_leave_a_holder_worse_off_is_not_published_and_its_record_fails(monkeypatch):
    _, round_, _ = ring()
    honest = follow_up.exchanged
    monkeypatch.setattr(follow_up, "exchanged", lambda *given: dict.fromkeys(honest(*given), ()))
    with pytest.raises(RuntimeError, match="failed its own check: a student is worse off"):
        drawn(round_)
    monkeypatch.setattr(stages, "worse_off", lambda *_: None)
    with pytest.raises(VerificationError, match=r'"held" failed: .* is worse off'):
        drawn(round_)


TERM = {
    "courses": "section,capacity\na,1\nb,1\nc,1",
    "ratings": "student,section,rating\nann,a,2\nann,c,1\nbob,b,1",
}


def rows(path):
    return [tuple(row) for row in csv.reader(path.read_text().splitlines()[1:])]


def test_a_round_follows_a_result_folder_from_files(tmp_path):
    first, second, draws = tmp_path / "first", tmp_path / "second", tmp_path / "draws.csv"
    fairseat("allocate", folder_with(tmp_path / "term", **TERM), "--out", first, "--max-courses", 2)
    wishes = "student,section,rating\nann,b,1\nbob,a,1\nnew,c,1"
    market = folder_with(tmp_path / "add-drop", **TERM | {"ratings": wishes})
    given = ["--after", first, "--drops", folder_with(tmp_path, drops="student,section\nann,c") / "drops.csv"]
    ran = fairseat("allocate", market, *given, "--out", second)
    assert "2 of 2 students who held seats did better, and the rest kept theirs" in ran.out
    assert rows(second / "allocation.csv") == [("ann", "b"), ("bob", "a"), ("new", "c")]
    assert "ok  held" in fairseat("verify", second).out
    assert "follow-up round" in (second / "report.html").read_text()
    assert json.loads((second / "report.json").read_text())["envy"]["in_odds"] == 0
    assert fairseat("simulate", market, *given, "--draws", 1, "--out", draws).status == 0
    assert [row[1:] for row in rows(draws)] == rows(second / "allocation.csv")
    assert fairseat("allocate", market, "--after", first, "--out", second).status == 0
    (second / "allocation.csv").write_text("student,section\nann,a\n")
    assert "cannot be followed up" in fairseat("check", market, "--after", second).err
    assert "cannot have a floor" in fairseat("allocate", market, *given, "--out", second, "--floor", 0.1).err


@pytest.mark.parametrize(
    ("held", "roster", "problem"),
    [
        ("ann,A", None, 'there is no section "A". Did you mean "a"?'),
        ("ann,a\nbob,a", None, '2 students hold seats in "a", so its capacity cannot be 1.'),
        ("gone,a", "student\nann\nbob", '"gone" holds seats, but is not on the roster'),
        (
            "ann,a\nann,b",
            "student,max_courses\nann,1\nbob,1",
            "it has 2 sections, and the student may take 1",
        ),
        (",a", None, "held.csv, row 2: the student is missing"),
        ("ann,", None, "nobody holds a seat"),
    ],
)
def test_seats_that_could_not_be_kept_are_refused(tmp_path, held, roster, problem):
    market = folder_with(tmp_path / "in", **TERM, **({"students": roster} if roster else {}))
    folder_with(tmp_path, held=f"student,section\n{held}")
    ran = fairseat("check", market, "--after", tmp_path / "held.csv")
    assert (ran.status, problem in ran.err) == (2, True), ran.err
