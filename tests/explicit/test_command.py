import csv

import pytest

from tests.live import fairseat, folder_with

M = "1,a+b,1/2\n1,c,50%\n2,b,0.5\n2,c,.25\n2,,0.25\n3,a,0.5\n3,c,0.25\n3,,0.25"
M_PRIME = "\n".join(f"{n},{own},1/2\n{n},c,1/3\n{n},,1/6" for n, own in enumerate(["a+b", "b", "a"], 1))


@pytest.fixture
def decomposed(tmp_path):
    market = folder_with(
        tmp_path / "market",
        courses="section,capacity\na,1\nb,1\nc,1",
        rankings="student,rank,bundle\n1,1,a+b\n2,1,b\n2,2,a+b\n3,1,a",
    )

    def run(odds, *options, out=tmp_path / "out.csv"):
        folder_with(tmp_path, odds=f"student,bundle,probability\n{odds}")
        return fairseat("decompose", market, tmp_path / "odds.csv", "--out", out, *options)

    return run


def lottery(folder):
    with (folder / "out.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert list(rows[0]) == ["outcome", "weight", "student", "bundle"]
    return {
        tuple(r["bundle"] for r in rows[n : n + 3]): float(rows[n]["weight"]) for n in range(0, len(rows), 3)
    }


@pytest.mark.parametrize("options", [[], ["--fill-every-seat"]])
def test_a_lottery_is_written_with_a_row_for_each_outcome_and_student(decomposed, tmp_path, options):
    assert decomposed(M, *options).status == 0
    assert lottery(tmp_path) == {("c", "b", "a"): 0.5, ("a+b", "c", ""): 0.25, ("a+b", "", "c"): 0.25}


def test_where_there_is_none_it_writes_the_closest_says_how_far_and_exits_1(decomposed, tmp_path):
    ran = decomposed(M_PRIME, "--fill-every-seat", "--certificate", tmp_path / "proof.csv")
    assert ran.status == 1
    for words in (
        "0.3333 in distance",
        "2, where 3 is needed",
        '"1" gets "a+b", which can be at most 0.3333',
    ):
        assert words in ran.out
    assert lottery(tmp_path) == {("c", "b", "a"): 0.5, ("a+b", "c", ""): 0.25, ("a+b", "", "c"): 0.25}
    assert len((tmp_path / "proof.csv").read_text().splitlines()) == 10
    assert decomposed(M_PRIME, "--capacity", "flexible").status == 0


def test_only_the_listed_allocations_are_used(decomposed, tmp_path):
    folder_with(tmp_path, two="outcome,student,bundle\nx,1,c\nx,2,b\nx,3,a\ny,1,a+b\ny,2,c\ny,3,")
    assert decomposed(M, "--among", tmp_path / "two.csv").status == 1
    assert lottery(tmp_path).keys() == {("c", "b", "a"), ("a+b", "c", "")}


@pytest.mark.parametrize(
    ("odds", "cause"),
    [
        (M.replace("50%", "40%"), 'row 2: the probabilities of "1" sum to 0.9'),
        (M.replace("50%", "50"), 'row 3: the probability "50" is not from 0 to 1. For a percentage'),
        (M.replace("1/2", "1/0"), "row 2: the probability"),
        (M + "\n1,b+a,0", 'row 10: "1" already has this bundle in row 2'),
        (M + "\n4,a,1", 'row 10: there is no student "4"'),
        (M.replace("3,a,", "3,z,"), 'row 7: there is no section "z"'),
        (M.replace("3,a,", "3,a+b,"), 'row 7: "3" cannot have "a+b": it has 2 sections'),
        ("1,c,1\n2,b,1", 'there is no row for "3"'),
    ],
)
def test_bad_odds_get_their_row_and_cause(decomposed, tmp_path, odds, cause):
    ran = decomposed(odds)
    assert (ran.status, cause in ran.err) == (2, True)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("name", ["odds.csv", "market/courses.csv"])
def test_no_input_is_written_over(decomposed, tmp_path, name):
    assert decomposed(M, out=tmp_path / name).status == 2
    assert not (tmp_path / name).read_text().startswith("outcome")
