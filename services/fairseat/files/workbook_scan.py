"""A look through a workbook's XML before calamine is given it.

calamine ends the whole process when it cannot allocate, and a file of 2 KB can ask it for 500 GB. It also
reads `#N/A` and a formula with no saved result as empty cells, and 007 as 7. This pass finds all of those.
"""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple
from xml.parsers import expat

UNPACKED_BYTES = 256 << 20
CELLS = 10_000_000
"""In all sheets together, counting each from A1 to its last row and column."""
SHEETS = 200

_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7})")
_PADDED = re.compile(r"0{2,30}")
_DEEPEST = 100

_Attributes = dict[str, str]
Place = tuple[int, int]
"""Row and column, from 0."""


class TooLargeError(Exception):
    """Its text completes "the workbook ..."."""


@dataclass
class Findings:
    """What calamine would not tell of one sheet."""

    errors: dict[Place, str] = field(default_factory=dict)
    digits: dict[Place, int] = field(default_factory=dict)
    """Numbers that are shown with zeros in front, to this length."""
    unsaved: list[Place] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    height: int = 0
    width: int = 0
    characters: int = 0


class Scanned(NamedTuple):
    archive: io.BytesIO
    """A workbook of only the parts that were looked through."""
    sheets: dict[str, Findings]


def scan(data: bytes) -> Scanned:
    """Raises TooLargeError, or whatever zipfile and expat raise for a damaged file."""
    archive = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as given, zipfile.ZipFile(archive, "w") as kept:
        parts = _Parts(given, kept)
        parts.elements("_rels/.rels", optional=True)
        links = parts.elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: link["Target"].removeprefix("/").removeprefix("xl/") for _, link in links}
        listed = parts.elements("xl/workbook.xml", "sheet")
        if len(listed) > SHEETS:
            raise TooLargeError(f"has more than {SHEETS} sheets")
        lengths, digits = _string_lengths(parts), _padded_styles(parts)
        sheets: dict[str, Findings] = {}
        for _, sheet in listed:
            (link,) = (value for key, value in sheet.items() if key.rpartition(":")[2] == "id")
            if sheet["name"] in sheets:
                raise ValueError("two sheets have one name")
            reader = _SheetReader(lengths, digits, CELLS - sum(f.height * f.width for f in sheets.values()))
            parts.parse(f"xl/{targets[link]}", reader.start, reader.end, reader.text)
            sheets[sheet["name"]] = reader.found
    if sum(found.characters for found in sheets.values()) > UNPACKED_BYTES:
        raise TooLargeError(f"holds more than {UNPACKED_BYTES >> 20} MiB of text")
    archive.seek(0)
    return Scanned(archive, sheets)


class _Parts:
    def __init__(self, given: zipfile.ZipFile, kept: zipfile.ZipFile) -> None:
        self._given, self._kept = given, kept
        self._entries = {entry.filename.replace("\\", "/").lower(): entry for entry in given.infolist()}
        self._left = UNPACKED_BYTES

    def parse(
        self,
        name: str,
        start: Callable[[str, _Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
        *,
        optional: bool = False,
    ) -> None:
        if optional and name.lower() not in self._entries:
            return
        # Taken out, so that no part can be read in two roles.
        entry = self._entries.pop(name.lower())
        self._left -= entry.file_size
        if self._left < 0:
            raise TooLargeError(f"unpacks to more than {UNPACKED_BYTES >> 20} MiB")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("no spreadsheet compresses like this")
        with self._given.open(entry) as part:
            content = part.read(entry.file_size)
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_entities
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
        parser.Parse(content, True)
        self._kept.writestr(name, content)

    def elements(self, name: str, *tags: str, optional: bool = False) -> list[tuple[str, _Attributes]]:
        found = []
        seen = 0

        def start(tag: str, attributes: _Attributes) -> None:
            nonlocal seen
            if (seen := seen + 1) > CELLS // 10:
                raise TooLargeError("has too many styles or names")
            _check_counts(attributes)
            if _local(tag) in tags:
                found.append((_local(tag), attributes))

        self.parse(name, start, optional=optional)
        return found


def _refuse_entities(*_: object) -> None:
    raise ValueError("no spreadsheet writes a DOCTYPE")


def _check_counts(attributes: _Attributes) -> None:
    """Room is set aside for as many items as a list says that it has."""
    if any(int(attributes.get(key) or 0) > CELLS for key in ("count", "uniqueCount")):
        raise TooLargeError(f"has more than {CELLS:,} cells")


def _local(tag: str) -> str:
    return tag.partition(":")[2] or tag


def _string_lengths(parts: _Parts) -> list[int]:
    lengths = [0]

    def start(tag: str, attributes: _Attributes) -> None:
        if _local(tag) == "si":
            lengths.append(0)
            _check_counts({"count": str(len(lengths))})
        elif attributes:
            _check_counts(attributes)

    def text(piece: str) -> None:
        lengths[-1] += len(piece)

    parts.parse("xl/sharedStrings.xml", start, None, text, optional=True)
    return lengths[1:]


def _padded_styles(parts: _Parts) -> dict[str, int]:
    """The cell styles whose format is all zeros, such as 00000, and how many."""
    found = parts.elements("xl/styles.xml", "numFmt", "cellXfs", "xf", optional=True)
    codes = {given.get("numFmtId"): given.get("formatCode", "") for tag, given in found if tag == "numFmt"}
    tags = [tag for tag, _ in found]
    styles = found[tags.index("cellXfs") + 1 :] if "cellXfs" in tags else []
    formats = (codes.get(style.get("numFmtId"), "") for tag, style in styles if tag == "xf")
    return {str(number): len(code) for number, code in enumerate(formats) if _PADDED.fullmatch(code)}


@cache
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1])) - 1


class _SheetReader:
    def __init__(self, lengths: list[int], digits: dict[str, int], cells_left: int) -> None:
        self.found = Findings()
        self._lengths, self._digits, self._cells_left = lengths, digits, cells_left
        self._row, self._column, self._depth = -1, -1, 0
        self._cell: _Attributes = {}
        self._inside: set[str] = set()
        self._tag, self._value = "", ""

    def start(self, tag: str, attributes: _Attributes) -> None:
        self._tag = tag = _local(tag)
        self._depth += 1
        if self._depth > _DEEPEST:
            raise ValueError("no spreadsheet nests this deep")
        if tag == "c":
            self._cell, self._inside, self._value = attributes, set(), ""
            self._column += 1
            if "r" in attributes:
                if not (place := _REFERENCE.fullmatch(attributes["r"])):
                    raise ValueError("a cell has no place")
                self._row, self._column = int(place[2]) - 1, _column(place[1])
        elif tag in ("v", "f", "is"):
            self._inside.add(tag)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in ("1", "true"):
                self.found.hidden_rows.append(self._row + 1)
        else:
            _check_counts(attributes)

    def text(self, piece: str) -> None:
        if self._tag == "v":
            self._value += piece

    def end(self, tag: str) -> None:
        self._depth -= 1
        self._tag = ""
        if self._inside and _local(tag) == "c":
            self._filled(self._cell.get("t", "n"), (self._row, self._column))

    def _filled(self, kind: str, place: Place) -> None:
        found = self.found
        if place[0] >= found.height or place[1] >= found.width:
            found.height, found.width = max(found.height, place[0] + 1), max(found.width, place[1] + 1)
            if found.height * found.width > self._cells_left:
                raise TooLargeError(
                    f"spans more than {CELLS:,} cells, with one in row {place[0] + 1}, column {place[1] + 1}"
                )
        if place[0] < 0:
            raise ValueError("a cell has no place")
        if kind == "s" and self._value:
            found.characters += self._lengths[int(self._value)]
        elif kind == "e":
            found.errors[place] = self._value
        elif "f" in self._inside and not self._value and not (kind == "str" and "v" in self._inside):
            found.unsaved.append(place)
        elif kind == "n" and self._cell.get("s") in self._digits:
            found.digits[place] = self._digits[self._cell["s"]]
