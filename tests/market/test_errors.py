import pytest

from fairseat.market.errors import unknown

CATALOGUE = [
    f"2027SP-{d}{n}-0{s}" for d in ("ART", "COMPSCI", "MATH") for n in range(100, 400) for s in (1, 2)
]


@pytest.mark.parametrize(
    "typed", ["2027sp compsci250 02", "2027SP-COMPSCI250-2", "2026FA-COMPSCI250-02", "COMPSCI250-02"]
)
def test_the_nearest_id_is_found_in_a_large_catalogue_whichever_end_is_wrong(typed):
    assert unknown("section", typed, CATALOGUE).endswith('Did you mean "2027SP-COMPSCI250-02"?')


def test_nothing_is_suggested_for_an_id_like_no_other():
    assert unknown("section", "yoga", CATALOGUE) == 'there is no section "yoga".'
