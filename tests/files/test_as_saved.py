import re
import unicodedata

import pytest

from fairseat.files.market import read_market, read_preferences, read_setup
from tests.files.sample import FILES, MARKET, problems, save


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def reversed_rows(text):
    first, *rest = text.splitlines()
    return "\n".join([first, *reversed(rest)])


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "big-endian UTF-16": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "NFD": lambda text: unicodedata.normalize("NFD", text),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "semicolons": semicolons,
    "tabs": lambda text: text.replace(",", "\t"),
    "sep line": lambda text: "sep=;\r\n" + semicolons(text),
    "title": lambda text: (
        "Autumn term, as exported\n\n" + text if text.count(",") > 20 else "Autumn\n" + text
    ),
    "title that names a column": lambda text: "Student,,,,,,,\n" + text,
    "empty rows": each_line(lambda line: line + "\n\n,,\n  "),
    "empty columns": each_line(lambda line: "," + line + ",,"),
    "row index": lambda text: "".join(f"{n or ''},{line}\n" for n, line in enumerate(text.splitlines())),
    "shouted header": header(lambda line: line.upper().replace("_", " ")),
    "spaces": each_line(lambda line: " " + line.replace(",", "\xa0, ") + "\u200b "),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "whole numbers with a point": lambda text: re.sub(r",([1-9]\d*)(?=[,\n])", r",\1.0", text),
    "ids kept as text": lambda text: re.sub(r"(?m)(^|,)(00\d)(?=,|$)", r'\1="\2"', text),
    "rows reversed": reversed_rows,
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_give_the_same_market_however_they_were_saved(tmp_path, how):
    saved = {kind: SAVED[how](text) for kind, text in FILES.items()}
    assert saved != FILES
    assert read_market(save(tmp_path, **saved)) == MARKET


def test_file_names_match_in_any_case_and_with_stray_spaces(tmp_path):
    for kind, text in FILES.items():
        (tmp_path / f" {kind.title()} .CSV").write_text(text, "utf-8")
    assert read_market(tmp_path) == MARKET


@pytest.mark.parametrize("name", ["student.csv", "students.xls", "students.csv.txt", "Students (1).csv"])
def test_a_roster_under_a_near_name_is_not_silently_left_out(tmp_path, name):
    (save(tmp_path, students=None) / name).write_text(FILES["students"], "utf-8")
    [problem] = problems(tmp_path)
    assert problem.startswith(f'students.csv: there is no such file, but there is "{name}"')


def test_an_id_in_a_code_page_counts_only_when_a_unicode_file_confirms_it(tmp_path):
    ratings = "student,section,rating\nZoë,007,1\n".encode("cp1252")
    save(tmp_path, students=FILES["students"] + "Zoë,,,,\n", ratings=ratings)
    assert read_market(tmp_path).students[1].preferences.ratings == {"007": 1}
    (tmp_path / "students.csv").unlink()
    [problem] = problems(tmp_path)
    assert problem.startswith("ratings.csv, row 2: the file does not say which code page")


@pytest.mark.parametrize(
    ("title", "encoding"),
    [("История", "cp1251"), ("Język łaciński", "cp1250"), ("Café crème", "mac_roman"), ("経済学", "cp932")],
)
def test_text_in_another_code_page_is_refused_rather_than_garbled(tmp_path, title, encoding):
    save(tmp_path, courses=f"section,capacity,title\na,1,{title}\n".encode(encoding), students=None)
    [problem] = problems(tmp_path, read_setup)
    assert problem.startswith("courses.csv, row 2:")
    assert "CSV UTF-8" in problem


@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (",", ["1.250", "1e2", "+.5", "\uff17"], [1.25, 100, 0.5, 7]),
        (";", ["1,250", "2,5"], [1.25, 2.5]),
        (";", ["1.250", "2.5"], [1.25, 2.5]),
        (";", ["0,125"], [0.125]),
        ("\t", ["1,500.5", "1.500,5", "1\xa0500", "1,000,000"], [1500.5, 1500.5, 1500, 1e6]),
        ("\t", ["1.250", "1.500,5"], None),
        ("\t", ["1.250", "1.000.000"], None),
        (";", ["1,250"], None),
        (";", ["1.250"], None),
        (";", ["1.250", "2,5"], None),
        ("\t", ["1,250", "2.5"], None),
    ],
)
def test_a_mark_before_three_digits_is_decimal_only_when_the_column_shows_it(
    tmp_path, delimiter, cells, values
):
    rows = [("student", "section", "rating"), *(("s", f"c{n}", cell) for n, cell in enumerate(cells))]
    (tmp_path / "ratings.csv").write_text("\n".join(map(delimiter.join, rows)), "utf-8")
    if values:
        assert list(read_preferences(tmp_path)["s"].ratings.values()) == values
    else:
        assert problems(tmp_path, read_preferences) == [
            f'ratings.csv, row 2: the rating "{cells[0]}" can be read two ways. Write 1250 or 1.25. '
            'Or use decimal = "point" or decimal = "comma" under [ratings] in fairseat.toml.'
        ]


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    courses = 'sep=,\nAutumn\n\nsection,capacity,title\na,1,"two\nlines"\n\nb,many,\n'
    assert problems(save(tmp_path, courses=courses, students=None), read_setup) == [
        'courses.csv, row 6: the capacity "many" is not a number.'
    ]
