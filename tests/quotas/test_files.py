"""quotas.csv, and the commands that read it."""

import json

import pytest

from fairseat import InputError, Quota, read_market
from fairseat.files.market import write_market
from tests.live import fairseat, folder_with
from tests.quotas.support import quota_market

HEADER = "section,attribute,value,min,max,kind,weight\n"
SCHOOLS = {
    "courses": "section,capacity\nnorth,2\nsouth,2",
    "students": "student,Income Band,near,house\n"
    "ann,low,1,red\nbob,low,0.5,tan\ncy,high,0.2,red\ndi,high,,tan",
    "choices": "student,rank,section\n"
    + "".join(f"{s},1,north\n{s},2,south\n" for s in ("ann", "bob", "cy", "di")),
}
QUOTAS = HEADER + "north,Income Band,LOW,1,1,,\nnorth + south,,,,4,soft,\nnorth,,,0.8,,Soft,near"


def test_rows_are_read_as_quotas_in_any_order(tmp_path):
    header, *rows = QUOTAS.split("\n")
    markets = [
        read_market(folder_with(tmp_path / str(n), **SCHOOLS, quotas="\n".join([header, *each])))
        for n, each in enumerate((rows, rows[::-1] * 2))
    ]
    assert markets[0] == markets[1]
    assert set(markets[0].quotas) == {
        Quota(sections=["north"], attribute="income_band", value="LOW", min=1, max=1),
        Quota(sections=["north", "south"], max=4, kind="soft"),
        Quota(sections=["north"], min=0.8, kind="soft", weight="near"),
    }


def test_weights_may_have_a_decimal_comma(tmp_path):
    tables = SCHOOLS | {"students": SCHOOLS["students"].replace(",", ";").replace(".", ",")}
    market = read_market(folder_with(tmp_path, **tables, quotas=QUOTAS))
    assert [student.attributes.get("near") for student in market.students] == ["1", "0.5", "0.2", None]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("nort,,,,1,,", 'no section "nort". Did you mean "north"?'),
        (",,,,1,,", "the section is empty"),
        ("north,income_bands,low,,1,,", 'no attribute "income_bands". Did you mean "income_band"?'),
        ("north,house,,,1,,", "give both an attribute and a value"),
        ("north,house,red,,,,", "give a min, a max or both"),
        ("north,house,red,2,1,,", "the min of 2 is more than the max of 1"),
        ("north,house,red,,1.5,,", "must be whole numbers"),
        ("north,house,red,,50%,,", 'the max "50%" is not a number'),
        ("north,house,red,,1,firm,", 'Write "hard" or "soft"'),
        ("north,,,1,,,near", "only a soft quota can have a weight"),
        ("north,,,1,,soft,0.5", "Name the column of students.csv"),
        ("north,,,3,,,", "more than all the seats that it covers, which are 2"),
        ("north,,,2,,soft,near", "more than its students can fill: they count 1.7"),
        ("south,house,red,,0,,", "less than its pinned seats, which count 1"),
    ],
)
def test_a_quota_that_cannot_stand_is_refused_by_its_row(tmp_path, row, words):
    folder = folder_with(
        tmp_path, **SCHOOLS, pins="student,section,reason\nann,south,why", quotas=HEADER + row
    )
    with pytest.raises(InputError) as refusal:
        read_market(folder)
    (problem,) = refusal.value.problems
    assert problem.startswith("quotas.csv, row 2: ")
    assert words in problem


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"quotas": HEADER + "north,,,1,,soft,house"},
            'students.csv, row 2: the house "red" is not a number',
        ),
        ({"quotas": "section,attribute,value,max,floor\nnorth,,,2,1"}, 'the column "floor" is not read'),
        ({"quotas": "section,attribute,value,max,type\nnorth,,,2,soft"}, 'Call it "kind"'),
        ({"quotas": QUOTAS, "students": None}, "need a table of students"),
        (
            {"quotas": HEADER + "north,,,1,,,", "students": "student,priority\nann,1\nbob,2\ncy,2\ndi,2"},
            "a min does not go with priority tiers",
        ),
    ],
)
def test_what_would_lose_a_quota_is_refused(tmp_path, tables, words):
    with pytest.raises(InputError, match=words):
        read_market(
            folder_with(tmp_path, **{name: text for name, text in (SCHOOLS | tables).items() if text})
        )


def test_a_written_market_reads_back_with_its_quotas(tmp_path):
    for seed in range(0, 10, 2):
        write_market(market := quota_market(seed), tmp_path / str(seed))
        assert read_market(tmp_path / str(seed)).quotas == market.quotas


def test_allocate_verify_and_export_carry_the_quotas(tmp_path):
    folder, out = folder_with(tmp_path / "market", **SCHOOLS, quotas=QUOTAS), tmp_path / "out"
    assert "3 quotas: 1 hard and 2 soft." in fairseat("check", folder).out
    ran = fairseat("allocate", folder, "--out", out, "--seed", "1")
    assert ran.out.startswith("OPT shared 4 seats"), ran
    assert "drawn by Operation X" in ran.out
    report = json.loads((out / "report.json").read_text())["quotas"]
    assert [row["seated"] for row in report["rows"] if row["quota"]["kind"] == "hard"] == [1]
    assert "at least 0.8 in &#34;north&#34;, weighted by" in (out / "report.html").read_text()
    for name in ("audit.json", "public.json"):
        assert "the odds keep every quota" in fairseat("verify", out / name).out
    assert fairseat("export", out, "--out", tmp_path / "lists", "--preferences").status == 0
    again = read_market(tmp_path / "lists" / "preferences")
    assert again.quotas == read_market(folder).quotas
    assert again.students[2].attributes == {"income_band": "other", "near": "0.2"}


def test_commands_that_cannot_keep_the_quotas_say_so(tmp_path):
    folder, out = folder_with(tmp_path / "market", **SCHOOLS, quotas=QUOTAS), tmp_path / "out"
    assert fairseat("allocate", folder, "--out", out).status == 0
    for command, words in (
        (("allocate", folder, "--mechanism", "nps"), "cannot keep a minimum quota"),
        (("allocate", folder, "--floor", "0.5"), "cannot have a floor"),
        (("allocate", folder, "--after", out), "a follow-up round cannot keep quotas"),
        (("simulate", folder, "--draws", "1", "--after", out), "a follow-up round cannot keep quotas"),
        (("decompose", folder, out / "odds.csv"), "cannot honour the market's quotas"),
        (("auction", folder), "cannot honour the market's quotas"),
    ):
        ran = fairseat(*command, "--out", tmp_path / "other")
        assert (ran.status, words in ran.err) == (2, True), ran
        assert not (tmp_path / "other").exists()


def test_check_names_the_quotas_that_conflict(tmp_path):
    rows = "north,house,red,2,,,\nnorth,house,tan,1,,,\nsouth,house,tan,,1,,"
    ran = fairseat("check", folder_with(tmp_path, **SCHOOLS, quotas=HEADER + rows))
    assert ran.status == 2
    assert '"red" in "north"; at least 1 with "house" = "tan" in "north". Loosen one.' in ran.err


def test_compare_runs_the_mechanisms_that_keep_the_quotas(tmp_path):
    ran = fairseat(
        "compare", folder_with(tmp_path, **SCHOOLS, quotas=HEADER + "north,house,red,,0,,"), "--draws", "2"
    )
    assert ran.status == 0
    assert ran.out.count("not run") == 2
    assert "BCEEI cannot keep quotas" in ran.out
    assert "counts only within a group" in ran.out
