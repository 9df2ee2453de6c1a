import pytest

from fairseat.files.market import read_setup
from tests.files.sample import problems, put, wants

HEAD = """# DATA TYPE: toi
# NUMBER ALTERNATIVES: 3
# NUMBER VOTERS: 3
# ALTERNATIVE NAME 1: Art
# ALTERNATIVE NAME 2: Bio: Cells
# ALTERNATIVE NAME 3: Chem
"""
NEW = HEAD + "2: 3, {1, 2}\n1: 2\n"
OLD = "3\n1,Art \n2,Bio: Cells\n3,Chem\n3,3,2\n2,3,{1,2}\n1,2\n"


def chosen(art, bio, chem):
    first = {"choices": {chem: 1, art: 2, bio: 2}}
    return {"voter1": first, "voter2": first, "voter3": {"choices": {bio: 1}}}


@pytest.mark.parametrize("text", [NEW, OLD])
def test_an_order_counts_once_for_each_of_its_voters_once_seats_are_given(tmp_path, text):
    [problem] = problems(put(tmp_path, {"poll.toi": text}))
    assert "use seats = N in fairseat.toml" in problem
    assert wants(put(tmp_path, {"fairseat.toml": "seats = 2"})) == chosen("Art", "Bio: Cells", "Chem")
    assert [section.capacity for section in read_setup(tmp_path).sections] == [2, 2, 2]


@pytest.mark.parametrize(
    ("courses", "ids"),
    [
        ("Art,1,\nBio,1,\nChem,1,", ("Art", "Bio", "Chem")),
        ("1,1,\n2,1,\n3,1,", "123"),
        ("3,1,Art\n1,1,Bio: Cells\n2,1,Chem", "312"),
    ],
)
def test_alternatives_are_matched_to_sections_by_name_and_failing_that_by_number(tmp_path, courses, ids):
    assert wants(
        put(tmp_path, {"poll.toi": NEW, "courses.csv": f"section,capacity,title\n{courses}"})
    ) == chosen(*ids)


def test_categories_are_ratings_once_a_scale_is_given(tmp_path):
    text = HEAD.replace("toi", "cat") + "# CATEGORY NAME 1: Yes\n# CATEGORY NAME 2: No\n3: {1,3},2\n"
    [problem] = problems(put(tmp_path, {"poll.cat": text, "fairseat.toml": "seats = 1"}))
    assert "do not say which are wanted" in problem
    put(tmp_path, {"fairseat.toml": "seats = 1\nscale = {Yes = 2, No = 0}"})
    assert wants(tmp_path)["voter3"] == {"ratings": {"Art": 2, "Chem": 2}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "2: 3,1\n", 'NUMBER VOTERS is "3", but there are 2'),
        (HEAD + "3: 4\n", "row 7: there is no alternative 4"),
        (HEAD + "3: 1,{1,2}\n", "an alternative twice"),
        (HEAD + "3: 1,{2\n", "is not an order"),
        (HEAD + "3: 1 2\n", "is not an order"),
        (HEAD.replace("toi", "soc") + "3: 1,2\n", "its type needs all"),
        (HEAD.replace("toi", "wmd") + "3: 1\n", "cannot be read"),
        (HEAD + "999999999: 1\n", "the limits are"),
        (NEW.replace("Chem", "Art"), '"Art" is already'),
        (NEW.replace("Chem", "Химия").encode("cp1251"), "row 6: the file does not say which code page"),
        ("3: 1,2\n", "needs lines like"),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_a_faulty_preflib_file_is_refused(tmp_path, text, cause):
    assert cause in problems(put(tmp_path, {"poll.toi": text, "fairseat.toml": "seats = 1"}))[0]
