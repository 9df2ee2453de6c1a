import pytest

from fairseat.files.exports import sheets
from fairseat.files.exports.lists import list_files
from fairseat.files.exports.sheets import Sheet, csv_bytes, xlsx_bytes
from fairseat.market.model import Section
from tests.exports.support import csv_rows, meets, result_of, workbook, xml_parts

LAB = meets("Fri", "14:00", "16:00") + meets("Wed Mon", "09:00", "09:50")
RESULT = result_of(
    [
        Section(
            id="art", capacity=1, title="Café 陶芸", credits=1.5, meetings=meets("Tue", "10:00", "11:00")
        ),
        Section(id="bio", capacity=3, course="B", credits=4, meetings=LAB),
        Section(id="web", capacity=2),
        Section(id="zoo", capacity=2),
    ],
    {"s10": ("art", "bio"), "s2": ("art", "web"), "007": ()},
    silent=["Ted"],
)
FILES = dict(list_files(RESULT))
ART, BIO = ["Tue", "10:00-11:00"], ["Mon Wed; Fri", "09:00-09:50; 14:00-16:00"]
ANY_TIME = ["", "No fixed time"]
SILENT = "No seat: withdrew or gave no preferences"

NOT_TEXT = [
    *("=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "\r=1", " =1", "\uff1d1+1", "'x", '=HYPERLINK("x","y")'),
    *("007", "12345678901234567890", "1E5", "2e-3", "1.10", "1,5", "(5)", "50%", "$5", "\uff10\uff17"),
    *("1-2", "3/4", "2027-01-25T10:00", "MAR-01", "SEPT2", "1 May", "9:30", "9 am", "TRUE", "#N/A", "#REF!"),
    *("http://example.invalid", "www.example.invalid", "mailto:a@example.invalid", r"\\host\share"),
]
TEXT = [
    *("CS110-01", "E101", "101A", "MATH1", "May", "Truth", "ann@example.invalid", "{=A1}", "external:c:x"),
    *("a;=1", "a,=1", "a\n=1", "a\r=1", "a\t=1", 'a","=1', "<r><t>x</t></r>", "a&b", "_x0041_", "a\x01b"),
]


def test_class_lists_hold_every_seat_and_every_empty_section():
    seats = [
        ["art", "Café 陶芸", *ART, "s2", ""],
        ["art", "Café 陶芸", *ART, "s10", ""],
        ["bio", "", *BIO, "s10", ""],
        ["web", "", *ANY_TIME, "s2", ""],
        ["zoo", "", *ANY_TIME, "", "No students"],
    ]
    assert csv_rows(FILES["class-lists.csv"]) == [
        ["section", "title", "days", "time", "student", "note"],
        *seats,
    ]
    book = workbook(FILES["class-lists.xlsx"])
    assert book["Class lists"][1:] == seats
    assert [[row[0], *row[-4:]] for row in book["Sections"]] == [
        ["Section", "Capacity", "Seated", "Empty", "Over"],
        ["art", 1, 2, 0, 1],
        ["bio", 3, 1, 2, 0],
        ["web", 2, 1, 1, 0],
        ["zoo", 2, 0, 2, 0],
    ]


def test_timetables_run_through_the_week_and_hold_those_with_no_seat():
    book = workbook(FILES["timetables.xlsx"])
    assert book["Timetables"][1:] == [
        ["007", *[""] * 6, "No seat"],
        ["s2", "art", "", "Café 陶芸", 1.5, *ART, ""],
        ["s2", "web", "", "", "", *ANY_TIME, ""],
        ["s10", "bio", "B", "", 4, *BIO, ""],
        ["s10", "art", "", "Café 陶芸", 1.5, *ART, ""],
        ["Ted", *[""] * 6, SILENT],
    ]
    assert book["Students"][1:] == [
        ["007", 0, 0, "", "No seat"],
        ["s2", 2, "", "art, web", ""],
        ["s10", 2, 5.5, "art, bio", ""],
        ["Ted", 0, 0, "", SILENT],
    ]
    rows = csv_rows(FILES["timetables.csv"])
    assert [row[0] for row in rows] == ["student", "'007", "s2", "s2", "s10", "s10", "Ted"]
    assert rows[4] == ["s10", "bio", "B", "", "4", *BIO, ""]


def test_a_workbook_is_ready_to_filter_and_to_print_a_section_a_page():
    parts = xml_parts(FILES["class-lists.xlsx"])
    sheet = parts["xl/worksheets/sheet1.xml"]
    assert [sheet.find(".//{*}pane").get(key) for key in ("state", "ySplit")] == ["frozen", "1"]
    assert sheet.find("{*}autoFilter").get("ref") == "A1:F6"
    assert [page.get("id") for page in sheet.findall(".//{*}brk")] == ["3", "4", "5"]
    assert sheet.find(".//{*}pageSetUpPr").get("fitToPage") == "1"
    assert "'Class lists'!$1:$1" in [
        name.text for name in parts["xl/workbook.xml"].findall(".//{*}definedName")
    ]
    widths = {column.get("min"): float(column.get("width")) for column in sheet.findall(".//{*}col")}
    assert widths["4"] > len(BIO[1]) > widths["1"]


def test_in_csv_what_a_spreadsheet_would_change_is_guarded_and_nothing_else():
    content = csv_bytes(Sheet("s", ("title",), [[text] for text in NOT_TEXT + TEXT]))
    expected = [["title"], *(["'" + text] for text in NOT_TEXT), *([text] for text in TEXT)]
    for delimiter in ",;\t":
        assert csv_rows(content, delimiter) == expected


def test_in_a_workbook_all_typed_text_is_itself():
    content = xlsx_bytes("t", [Sheet("s", ("title",), [[text] for text in NOT_TEXT + TEXT])])
    assert workbook(content)["s"][1:] == [[text] for text in NOT_TEXT + TEXT]
    parts = xml_parts(content)
    sheet, styles = parts["xl/worksheets/sheet1.xml"], parts["xl/styles.xml"].find("{*}cellXfs")
    kinds = {
        (cell.get("t"), styles[int(cell.get("s"))].get("numFmtId")) for cell in sheet.findall(".//{*}c")[1:]
    }
    assert kinds == {("s", "49")}  # A string, in the format Text.
    assert sheet.findall(".//{*}f") == sheet.findall(".//{*}hyperlink") == []


@pytest.mark.parametrize(("count", "names"), [(0, ["s"]), (2, ["s"]), (5, ["s", "s 2", "s 3"])])
def test_rows_past_the_end_of_a_sheet_go_on_in_the_next(monkeypatch, count, names):
    monkeypatch.setattr(sheets, "_ROWS_PER_SHEET", 2)
    rows = [[n] for n in range(count)]
    book = workbook(xlsx_bytes("t", [Sheet("s", ("n",), rows)]))
    assert list(book) == names
    assert [row for sheet in book.values() for row in sheet[1:]] == rows
