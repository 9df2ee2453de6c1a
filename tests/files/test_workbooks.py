import csv
import io
import random
import zipfile
from datetime import time

import pytest

from fairseat.files import workbook_scan
from fairseat.files.market import read_market, read_setup
from fairseat.market.errors import InputError
from tests.files.sample import FILES, MARKET, meets, notes, problems, put, save, workbook

ROWS = [["section", "capacity", "credits"], ["a", 1, 3]]
SHEET = "xl/worksheets/sheet1.xml"


def typed(cell):
    """As a spreadsheet stores what is typed, with ids that start with 0 kept as text."""
    return float(cell) if cell.replace(".", "").isdecimal() and not cell.startswith("00") else cell


def sections(folder, content):
    return read_setup(put(folder, {"courses.xlsx": content})).sections


def refusal(folder, content):
    [problem] = problems(put(folder, {"courses.xlsx": content}), read_setup)
    return problem


def edited(part, old, new):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook({"A": ROWS}))) as given, zipfile.ZipFile(saved, "w") as changed:
        assert old in given.read(part)
        for name in given.namelist():
            changed.writestr(name, given.read(name).replace(old, new) if name == part else given.read(name))
    return saved.getvalue()


def test_one_workbook_with_a_sheet_for_each_table_gives_the_market_of_the_csv_files(tmp_path):
    sheets = {
        kind.title(): [list(map(typed, r)) for r in csv.reader(io.StringIO(t))] for kind, t in FILES.items()
    }
    settings = "".join(f'{kind}.file = "all.xlsx"\n' for kind in FILES)
    assert read_market(put(tmp_path, {"all.xlsx": workbook(sheets), "fairseat.toml": settings})) == MARKET


def test_two_sheets_that_fit_need_the_option_sheet(tmp_path):
    book = workbook({"Notes": [["Read me"]], "Autumn": ROWS, "Spring": [ROWS[0], ["b", 2, 3]]})
    assert '"Autumn", "Spring" could each hold the courses. Use sheet = ' in refusal(tmp_path, book)
    assert sections(put(tmp_path, {"fairseat.toml": 'courses.sheet = "spring"'}), book)[0].id == "b"
    assert 'no sheet "Fall"' in refusal(put(tmp_path, {"fairseat.toml": 'sheet = "Fall"'}), book)


def test_cells_are_read_as_they_show(tmp_path):
    def finish(book):
        sheet = book.worksheets()[0]
        sheet.write(3, 1, 7, book.add_format({"num_format": "000"}))
        sheet.write_formula(3, 2, "=2+3", None, 5)
        for row in (3, 4):
            sheet.write_row(row, 4, [time(13), time(14, 15)], book.add_format({"num_format": "h:mm AM/PM"}))
        sheet.merge_range(3, 3, 4, 3, "MW")

    rows = [["Spring"], [], ["", "section", "capacity", "days", "start", "end"], [], ["", 6.001, 1]]
    found = sections(tmp_path, workbook({"A": rows}, finish))
    meetings = meets("Mon Wed", "13:00", "14:15")
    assert [(s.id, s.capacity, s.meetings) for s in found] == [("007", 5, meetings), ("6.001", 1, meetings)]


def test_hidden_rows_are_read_and_hidden_sheets_are_not_and_both_are_told(tmp_path):
    def finish(book):
        book.worksheets()[0].set_row(1, None, None, {"hidden": True})
        book.worksheets()[1].hide()

    book = workbook({"New": list(csv.reader(io.StringIO(FILES["courses"]))), "Old": ROWS}, finish)
    assert read_market(put(save(tmp_path, courses=None), {"courses.xlsx": book})) == MARKET
    assert "hidden rows are read like the rest: row 2." in notes(tmp_path)
    assert 'the sheet "New" is read, and not "Old".' in notes(tmp_path)


def test_a_workbooks_numbers_do_not_depend_on_the_option_decimal(tmp_path):
    put(tmp_path, {"fairseat.toml": 'decimal = "comma"'})
    assert sections(tmp_path, workbook({"A": [ROWS[0], ["a", 1, 1.125]]}))[0].credits == 1.125


@pytest.mark.parametrize(
    ("part", "old", "new", "cause"),
    [
        (SHEET, b'"C2"><v>3</v>', b'"C2" t="e"><v>#N/A</v>', 'row 2: the credits "#N/A" is not a number'),
        (SHEET, b'"C2"><v>3</v>', b'"C2"><f>1+2</f><v/>', "a formula in row 2 has no saved result"),
        (SHEET, b'"A2" t="s"><v>3', b'"A2"><v>12345678901234567', "a spreadsheet has rounded"),
        (SHEET, b'r="C2"', b'r="XFD1048576"', "spans more than 10,000,000 cells"),
        (SHEET, b'<row r="2" spans="1:3"><c r="A2"', b'<row r="4000000000"><c', "spans more than"),
        (SHEET, b'r="C2"', b'r="ZZZZZZ9"', "damaged"),
        (SHEET, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "damaged"),
        (SHEET, b"</sheetData>", b"", "damaged"),
        (SHEET, b'"A2" t="s"><v>3', b'"A2" t="s"><v>99', "damaged"),
        ("xl/sharedStrings.xml", b'uniqueCount="4"', b'uniqueCount="99999999999"', "past the limit"),
    ],
)
def test_a_workbook_that_would_be_misread_or_exhaust_memory_is_refused(tmp_path, part, old, new, cause):
    assert cause in refusal(tmp_path, edited(part, old, new))


def test_a_small_workbook_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_scan, "UNPACKED_BYTES", 1 << 17)
    assert "unpacks to more" in refusal(tmp_path, workbook({"A": [[f"{n}" * 30_000 for n in range(5)]]}))
    assert "MiB of text" in refusal(tmp_path, workbook({"A": [["x" * 30_000] * 5]}))


def test_damaged_workbooks_are_read_or_refused_but_never_crash_the_reader(tmp_path):
    rng = random.Random(2)
    sound = workbook({"A": ROWS})
    outcomes = set()
    for _ in range(100):
        data = bytearray(sound)
        data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            outcomes.add(sections(tmp_path, bytes(data))[0].capacity)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {1, "refused"}
