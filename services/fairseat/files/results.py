"""The result folder."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path

from pydantic import ValidationError

from fairseat.audit.entries import pseudonym_of
from fairseat.audit.outcome import Outcome
from fairseat.audit.record import VERSION, PublishedOdds, Record, document_digest, public_text
from fairseat.audit.strict_json import read_json
from fairseat.audit.wording import Told, all_told
from fairseat.files.exports.result import Result
from fairseat.files.header import Columns
from fairseat.files.listed import (
    LOTTERY,
    NO_LIST,
    OUTCOMES_FILE,
    RUNS,
    TICKETS_FILE,
    list_files,
    outcome_rows,
    run_rows,
)
from fairseat.files.report_page import report_html
from fairseat.files.table import read_table
from fairseat.files.writing import check_writable, csv_text, write_folder
from fairseat.market.errors import InputError, RoundError, field_problems, quoted
from fairseat.market.model import parse_bundle

_ALLOCATION = ("student", "section")
_ODDS = ("student", "bundle", "probability")
_WAITING = ("section", "place", "student")
_PSEUDONYMS = ("student", "pseudonym", "salt")
_ONLY_COPY = "erased.txt"
_SPREADSHEET_ROUNDING = 1e-6

_Row = tuple[str, str, float]


def check_result_folder(folder: Path, round_id: str | None = None) -> None:
    """Raise InputError unless this round's results, or any new ones, can go there."""
    check_writable(folder, folder=True)
    marker = folder / _ONLY_COPY
    if marker.exists() and marker.read_text(errors="replace") != _only_copy_of(round_id):
        raise InputError(f"{folder} holds the export of an erased round. Choose another folder.")


def _only_copy_of(round_id: str | None) -> str:
    return f"Round {round_id} was exported here to be erased from the log. fairseat will not replace it.\n"


def write_result(outcome: Outcome, folder: Path, *, is_only_copy: bool = False) -> None:
    check_result_folder(folder, outcome.report.round if is_only_copy else None)
    files = result_files(outcome, with_pins=(folder / "pinned.csv").exists())
    if (folder / TICKETS_FILE).exists():
        files = NO_LIST | files
    if is_only_copy:
        files[_ONLY_COPY] = _only_copy_of(outcome.report.round)
    write_folder(folder, files, private=["pseudonyms.csv", "pinned.csv"])


def result_files(outcome: Outcome, *, with_pins: bool = False) -> dict[str, str]:
    """The texts of a result folder, by name. `with_pins` asks for pinned.csv even if it is empty."""
    document = json.loads(outcome.audit)
    students = sorted((student, pseudonym) for pseudonym, student in outcome.names.items())
    files = {
        "allocation.csv": csv_text(_ALLOCATION, _seats(students, document["drawn"] | document["moved"])),
        "odds.csv": csv_text(_ODDS, _chances(students, document["odds"]["lotteries"])),
        "waitlists.csv": csv_text(_WAITING, _places(students, document["private"].get("waitlists", {}))),
        "reasons.csv": csv_text(Told._fields, all_told(outcome)),
        "pseudonyms.csv": csv_text(_PSEUDONYMS, ((s, p, outcome.salts[p]) for s, p in students)),
        "report.json": outcome.report.model_dump_json(indent=2) + "\n",
        "report.html": report_html(outcome.report),
        "public.json": public_text(outcome.audit),
        "audit.json": outcome.audit,
    }
    if outcome.pins or with_pins:
        rows = ((student, pin.section, pin.reason) for student, pins in outcome.pins.items() for pin in pins)
        files["pinned.csv"] = csv_text(("student", "section", "reason"), rows)
    if outcome.report.listed:
        files |= list_files(PublishedOdds.model_validate(document["odds"]), students)
    return files


def _seats(students: list[tuple[str, str]], allocation: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    for student, pseudonym in students:
        for section in parse_bundle(allocation[pseudonym]) or ("",):
            yield student, section


def _chances(students: list[tuple[str, str]], lotteries: Mapping[str, Mapping[str, float]]) -> Iterator[_Row]:
    for student, pseudonym in students:
        for bundle, probability in sorted(lotteries[pseudonym].items(), key=lambda row: (-row[1], row[0])):
            yield student, bundle, probability


def _places(
    students: list[tuple[str, str]], lists: Mapping[str, Sequence[str]]
) -> Iterator[tuple[str, int, str]]:
    names = {pseudonym: student for student, pseudonym in students}
    for section, waiting in sorted(lists.items()):
        for place, pseudonym in enumerate(waiting, 1):
            yield section, place, names[pseudonym]


def read_result(folder: Path, use: str = "exported") -> Result:
    """The round in a result folder.

    Raises InputError if it is not such a folder, and RoundError if its files disagree with its audit record
    or that has been changed. Repeating the mechanism and the draw is left to `verify`.
    """
    try:
        text = (folder / "audit.json").read_bytes()
        (folder / "pseudonyms.csv").open().close()
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename}: {error.strerror}. Give a folder that `allocate` or "
            "`round results` wrote, with its audit.json and pseudonyms.csv."
        ) from None
    try:
        record = _intact_record(text)
        _check_public(record, folder / "public.json")
        _check_report(record, folder / "report.json")
        return Result.of(record, _check_csv(record, folder, _tables_in(folder)))
    except InputError as error:
        raise RoundError(f"{folder} cannot be {use}: {error.problems[0].rstrip('.')}.") from None


def _intact_record(text: bytes) -> Record:
    try:
        document = read_json(text)
        if not isinstance(document, dict):
            raise InputError("it is not a JSON object")
        if isinstance(version := document.get("version"), int) and version > VERSION:
            raise InputError(f"it has version {version}, which needs a newer fairseat")
        record = Record.model_validate({key: value for key, value in document.items() if key != "digest"})
        if document_digest(document) != document.get("digest"):
            raise InputError("a value has been changed")
        if record.private is None:
            raise InputError("it is only the public half of a record")
    except ValidationError as error:
        raise InputError(f"audit.json: {field_problems(error)[0]}") from None
    except ValueError as error:
        raise InputError(f"audit.json: {error}") from None
    return record


def _check_report(record: Record, path: Path) -> None:
    try:
        is_same = not path.is_file() or read_json(path.read_bytes())["seed"] == record.seed
    except (OSError, ValueError, KeyError, TypeError):
        is_same = False
    if not is_same:
        raise InputError("report.json is not the report on this record")


def _tables_in(folder: Path) -> list[str]:
    names = ("allocation.csv", "odds.csv", "waitlists.csv", TICKETS_FILE, OUTCOMES_FILE)
    return [name for name in names if (folder / name).is_file()]


def check_tables(record: Record, folder: Path) -> tuple[list[str], list[str]]:
    """Compare the files beside a record with it. Returns the names of those compared, and of the others.

    The CSV files need pseudonyms.csv. Raises InputError where a file differs.
    """
    public = _check_public(record, folder / "public.json")
    tables = _tables_in(folder)
    if not os.access(folder / "pseudonyms.csv", os.R_OK):
        return public, tables
    unknown = [name for name in tables if name == "waitlists.csv" and record.private is None]
    tables = [name for name in tables if name not in unknown]
    _check_csv(record, folder, tables)
    return [*public, "pseudonyms.csv", *tables], unknown


def _check_public(record: Record, path: Path) -> list[str]:
    if record.private is None or not path.is_file():
        return []
    try:
        document = read_json(path.read_bytes())
        is_same = document_digest(document) == document["digest"] == record.public_digest()
    except (OSError, ValueError, KeyError, AttributeError):
        is_same = False
    if not is_same:
        raise InputError("public.json is not the public half of this record")
    return [path.name]


def _check_csv(record: Record, folder: Path, present: list[str]) -> dict[str, str]:
    """Returns each pseudonym's student."""
    listed = _rows(folder / "pseudonyms.csv", _PSEUDONYMS)
    for student, pseudonym, salt in listed:
        if pseudonym_of(record.terms.round, student, salt) != pseudonym:
            raise InputError(f"pseudonyms.csv gives {quoted(student)} a pseudonym that is not theirs")
    students = sorted((student, pseudonym) for student, pseudonym, _ in listed)
    if sorted(pseudonym for _, pseudonym in students) != sorted(record.commitments):
        raise InputError("pseudonyms.csv does not list the students of this record")
    if not record.allocation.keys() == record.odds.lotteries.keys() == record.commitments.keys():
        raise InputError("the record's odds and seats are not those of its students")
    if "allocation.csv" in present:
        seats = [(s, seat, 1.0) for s, seat in _rows(folder / "allocation.csv", _ALLOCATION)]
        _compare("allocation.csv", seats, [(*row, 1.0) for row in _seats(students, record.allocation)])
    if "odds.csv" in present:
        chances = [
            (s, b, _number(p, "odds.csv", "probability")) for s, b, p in _rows(folder / "odds.csv", _ODDS)
        ]
        _compare("odds.csv", chances, list(_chances(students, record.odds.lotteries)))
    if "waitlists.csv" in present:
        _check_waitlists(record, folder / "waitlists.csv", students)
    _check_list(record.odds, folder, present, students)
    return {pseudonym: student for student, pseudonym in students}


def _check_list(
    odds: PublishedOdds, folder: Path, present: list[str], students: list[tuple[str, str]]
) -> None:
    if odds.listed and (fault := next(odds.listed.faults(odds.lotteries), None)):
        raise InputError(fault)
    if TICKETS_FILE in present:
        runs = [
            tuple(_number(n, TICKETS_FILE, "number") for n in row)
            for row in _rows(folder / TICKETS_FILE, RUNS)
        ]
        if sorted(runs) != run_rows(odds):
            raise InputError(f"{TICKETS_FILE} differs from the record")
    if OUTCOMES_FILE in present:
        rows = _rows(folder / OUTCOMES_FILE, LOTTERY)
        found = [(s, f"{n} {b}", _number(weight, OUTCOMES_FILE, "weight")) for n, weight, s, b in rows]
        _compare(OUTCOMES_FILE, found, [(s, f"{n} {b}", w) for n, w, s, b in outcome_rows(odds, students)])


def _check_waitlists(record: Record, path: Path, students: list[tuple[str, str]]) -> None:
    if not all(record.commitments.keys() >= set(waiting) for waiting in record.waitlists.values()):
        raise InputError("the record's wait-lists are not those of its students")
    found = [(s, section, _number(n, path.name, "place")) for section, n, s in _rows(path, _WAITING)]
    _compare(path.name, found, [(s, section, n) for section, n, s in _places(students, record.waitlists)])


def _rows(path: Path, header: tuple[str, ...]) -> list[tuple[str, ...]]:
    table = read_table(path, Columns(header))
    return list(zip(*(table[column] for column in header), strict=True))


def _number(cell: str, file: str, meaning: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise InputError(f"{file} holds {quoted(cell)} as a {meaning}") from None


def _compare(name: str, found: list[_Row], recorded: list[_Row]) -> None:
    for row, expected in zip_longest(sorted(found), sorted(recorded)):
        same = row and expected and row[:2] == expected[:2]
        if not (same and abs(row[2] - expected[2]) <= _SPREADSHEET_ROUNDING):
            student = min(side[0] for side in (row, expected) if side)
            raise InputError(f"{name} differs from the record for {quoted(student)}")
