"""The long table of each language, which every other shape is turned into."""

from collections.abc import Mapping
from typing import NamedTuple

from fairseat.files.cells import Range
from fairseat.files.header import Columns
from fairseat.market import limits
from fairseat.market.model import Language


class Layout(NamedTuple):
    """The columns of one language's table."""

    header: tuple[str, str, str]
    entry: str
    number: str
    allowed: Range

    @property
    def columns(self) -> Columns:
        return Columns(self.header, ids=("student", self.entry))


_VALUE = Range(0, limits.LARGEST_VALUE)
_RANK = Range(1, limits.LARGEST_RANK, whole=True)
LAYOUTS: Mapping[Language, Layout] = {
    "ratings": Layout(("student", "section", "rating"), "section", "rating", _VALUE),
    "choices": Layout(("student", "rank", "section"), "section", "rank", _RANK),
    "rankings": Layout(("student", "rank", "bundle"), "bundle", "rank", _RANK),
    "bids": Layout(("student", "bundle", "value"), "bundle", "value", _VALUE),
}
