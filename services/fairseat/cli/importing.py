"""The command that turns files as people have them into a clean market folder."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from fairseat.cli.console import count, say
from fairseat.cli.options import option
from fairseat.market.errors import InputError, quoted

_PAIRS = {"columns": "TABLE:NAME=HEADING", "scale": "ANSWER=NUMBER"}


def _file(name: str, help: str) -> Any:
    return option(name, help, metavar="FILE", rich_help_panel="Tables")


def _choice(name: str, help: str, metavar: str) -> Any:
    panel = "How to read them (for one table: --sheet courses:Spring)"
    return option(name, help, metavar=metavar, rich_help_panel=panel)


def import_files(
    out: Annotated[Path, option("out", "The market folder to write.", metavar="DIR")],
    courses: Annotated[Path | None, _file("courses", "The sections and their capacities.")] = None,
    students: Annotated[Path | None, _file("students", "The roster.")] = None,
    preferences: Annotated[Path | None, _file("preferences", "Preferences that show their language.")] = None,
    ratings: Annotated[Path | None, _file("ratings", "Numbers for sections: higher is better.")] = None,
    choices: Annotated[Path | None, _file("choices", "Sections in order: 1 is best.")] = None,
    rankings: Annotated[Path | None, _file("rankings", "Whole timetables in order.")] = None,
    bids: Annotated[Path | None, _file("bids", "Values of whole timetables.")] = None,
    eligibility: Annotated[Path | None, _file("eligibility", "Who may take which section.")] = None,
    taken: Annotated[Path | None, _file("taken", "The courses that students have taken.")] = None,
    pins: Annotated[Path | None, _file("pins", "Seats that are given outright, and why.")] = None,
    quotas: Annotated[Path | None, _file("quotas", "The least and most seats for some students.")] = None,
    keep_free: Annotated[Path | None, _file("keep-free", "The times that students keep free.")] = None,
    at_most: Annotated[Path | None, _file("at-most", "Groups of which students want only so many.")] = None,
    pairs: Annotated[Path | None, _file("pairs", "Students' bonuses and penalties for pairs.")] = None,
    settings: Annotated[Path | None, option("settings", "These options in TOML.", metavar="FILE")] = None,
    seats: Annotated[int | None, option("seats", "For PrefLib: the capacity of every section.")] = None,
    student_prefix: Annotated[str | None, option("student-prefix", "Put before each student's id.")] = None,
    section_prefix: Annotated[str | None, option("section-prefix", "Put before each section's id.")] = None,
    sheet: Annotated[list[str] | None, _choice("sheet", "The sheet of a workbook.", "NAME")] = None,
    encoding: Annotated[list[str] | None, _choice("encoding", "A code page, such as cp1250.", "NAME")] = None,
    decimal: Annotated[list[str] | None, _choice("decimal", "point or comma, for 1,250.", "MARK")] = None,
    ids: Annotated[list[str] | None, _choice("ids", "repair or as-written, for 1.0.", "HOW")] = None,
    numbers: Annotated[list[str] | None, _choice("numbers", "ranks or ratings.", "WHAT")] = None,
    latest: Annotated[list[str] | None, _choice("latest", "row, day-first or month-first.", "HOW")] = None,
    scale: Annotated[list[str] | None, _choice("scale", "What an answer is worth.", _PAIRS["scale"])] = None,
    columns: Annotated[list[str] | None, _choice("columns", "What a column is.", _PAIRS["columns"])] = None,
    ignore: Annotated[list[str] | None, _choice("ignore", "A column to leave out.", "TABLE:HEADING")] = None,
) -> None:
    """Read spreadsheets, form exports or PrefLib files, and write a market folder if all is well."""
    from fairseat.files.folder import Tables, loader, read_options
    from fairseat.files.market import read_tables, write_contents
    from fairseat.files.settings import KINDS, PREFERENCE_KINDS, WISH_KINDS, checked_settings

    given = read_options(settings) if settings else {}
    # The file is checked alone first, so that a message says where the fault is.
    from_file = checked_settings(settings.name if settings else "", given)
    whole = {"seats": seats, "student_prefix": student_prefix, "section_prefix": section_prefix}
    given |= {name: value for name, value in whole.items() if value is not None}
    flags = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "ids": ids, "numbers": numbers}
    flags |= {"latest": latest, "scale": scale, "columns": columns, "ignore": ignore}
    for name, values in flags.items():
        for value in values or ():
            kind, colon, rest = value.partition(":")
            if colon and kind in KINDS:
                _set(given.setdefault(kind, {}), name, rest)
            elif name in ("columns", "ignore"):
                raise InputError(
                    f"--{name} {quoted(value)}: start with the table, as in courses: or ratings:."
                )
            else:
                _set(given, name, value)
    chosen = checked_settings("the options", given)
    named = {"courses": courses, "students": students, "preferences": preferences, "ratings": ratings}
    named |= {"choices": choices, "rankings": rankings, "bids": bids}
    named |= {"eligibility": eligibility, "taken": taken, "pins": pins, "quotas": quotas}
    named |= {"keep_free": keep_free, "at_most": at_most, "pairs": pairs}
    beside = settings.parent if settings else Path()
    paths = {kind: beside / file for kind in KINDS if (file := from_file.of(kind).file)}
    paths |= {kind: path for kind, path in named.items() if path}
    if idle := [kind for kind in KINDS if kind in given and kind not in paths]:
        raise InputError(f"there are options for {idle[0]}, but no --{idle[0].replace('_', '-')} file.")
    _refuse_overwriting(paths, out, KINDS)
    tables = Tables("import", {kind: loader(path) for kind, path in paths.items()}, chosen, imported=True)
    contents = read_tables(tables, preferences=not paths.keys().isdisjoint(PREFERENCE_KINDS + WISH_KINDS))
    write_contents(contents, out)
    for note in contents.notes:
        say(note.text)
    sections, roster, _ = contents.setup
    listed = f", a roster of {len(roster):,}" if roster else ""
    answered = count(len(contents.preferences), "student")
    say(f"Wrote {count(len(sections), 'section')}{listed} and the preferences of {answered} to {out}.")


def _set(options: dict[str, Any], name: str, value: str) -> None:
    if name == "ignore":
        options.setdefault(name, []).append(value)
    elif name in _PAIRS:
        # An answer can hold "=" and so can a heading, but a number or a name does not.
        key, equals, rest = value.rpartition("=") if name == "scale" else value.partition("=")
        if not equals:
            raise InputError(f"--{name} {quoted(value)}: write it as {_PAIRS[name]}.")
        options.setdefault(name, {})[key.strip()] = rest.strip()
    else:
        options[name] = value


def _refuse_overwriting(paths: Mapping[str, Path], out: Path, kinds: tuple[str, ...]) -> None:
    for path, kind in product(paths.values(), kinds):
        with suppress(OSError):
            if path.samefile(out / f"{kind}.csv"):
                raise InputError(f"{path} is being read, and would be replaced. Choose another --out.")
