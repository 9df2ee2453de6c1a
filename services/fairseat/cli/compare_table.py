"""The table of `fairseat compare`, for a terminal of 80 columns and as CSV."""

import textwrap
from collections.abc import Iterator, Sequence

from fairseat.audit.comparison import Failure, Result, Settings
from fairseat.cli.console import count
from fairseat.files.writing import csv_lines
from fairseat.market.errors import quoted
from fairseat.market.market import Market
from fairseat.market.model import Capacity

_WIDTH = 79
_HEADINGS = {
    "mean_share": ("Mean", "share"),
    "worst_share": ("Worst", "share"),
    "students_with_nothing": ("With", "nothing"),
    "envy_before": ("Envy", "before"),
    "envy_after": ("Envy", "after"),
    "empty_seats": ("Empty", "seats"),
    "seats_over": ("Seats", "over"),
    "seconds": ("Time", "(s)"),
}
"""Each column's name in the CSV file, and its two lines on a terminal."""
_LEGEND = (
    "A share is a timetable's value over that of the student's best; the worst is the worst-off student's. "
    "Envy is the most share that anyone would gain from another's odds (before the draw) or seats (after). "
    "Time is for the odds and one draw."
)
_TIERS = " Every row serves priority 1 first, and envy of an earlier tier is not counted."


def as_text(market: Market, settings: Settings, rows: Sequence[Result | Failure]) -> str:
    results = [row for row in rows if isinstance(row, Result)]
    legend = _LEGEND + _TIERS * (len(market.valuations.priorities) > 1)
    notes = [legend, *(f"{row.name}: {row.note}" for row in results if row.note)]
    heading = _wrapped(_heading(market, settings, results))
    return "\n".join([heading, "", *_table(rows, settings.capacity), "", *map(_wrapped, notes)])


def as_csv(rows: Sequence[Result | Failure]) -> Iterator[str]:
    return csv_lines(("mechanism", *_HEADINGS, "note"), map(_record, rows))


def order_only_warning(market: Market) -> str | None:
    languages = [student.preferences.language for student in market.students if student.preferences]
    if not (ordinal := languages.count("choices") + languages.count("rankings")):
        return None
    return _wrapped(
        f"Warning: {count(ordinal, 'student')} gave only an order of preference. Their shares and envy rest "
        "on values that they never gave. OPT maximises those very values, so the table flatters it. "
        "Prefer NPS or ARSD."
    )


def _heading(market: Market, settings: Settings, results: Sequence[Result]) -> str:
    seats = sum(section.capacity for section in market.seating.classes)
    errors = [row.share_error for row in results if row.share_error is not None]
    noise = f" A mean share's standard error is at most {max(errors):.4f}." if errors else ""
    basis = (
        f"means over {settings.draws:,} draws" if settings.draws > 1 else "from one draw, and so are noisy"
    )
    return (
        f"{count(len(market.students), 'student')}, {count(seats, 'seat')}, {settings.capacity} capacity, "
        f"seed {quoted(settings.seed)}. Figures after the draw are {basis}.{noise}"
    )


def _figures(row: Result) -> dict[str, tuple[float, int]]:
    """Each column's number, and the decimals to show."""
    drawn = row.drawn
    return {
        "mean_share": (drawn.mean_share, 3),
        "worst_share": (drawn.worst_share, 3),
        "students_with_nothing": (drawn.students_with_nothing, 1),
        "envy_before": (row.envy_in_odds, 3),
        "envy_after": (drawn.envy, 3),
        "empty_seats": (drawn.empty_seats, 1 if drawn.empty_seats < 1000 else 0),
        "seats_over": (drawn.seats_over, 1),
        "seconds": (row.seconds, 3 if row.seconds < 10 else 0),
    }


def _table(rows: Sequence[Result | Failure], capacity: Capacity) -> Iterator[str]:
    columns = [key for key in _HEADINGS if key != "seats_over" or capacity == Capacity.FLEXIBLE]
    cells = {name: [_HEADINGS[key][n] for key in columns] for n, name in enumerate(("", "Mechanism"))}
    reasons = {}
    for row in rows:
        if isinstance(row, Failure):
            reasons[row.name] = _why_none(row)
            continue
        texts = {key: f"{number:,.{decimals}f}" for key, (number, decimals) in _figures(row).items()}
        if row.estimated:
            texts["envy_before"] = "~" + texts["envy_before"]
        cells[row.name] = [texts[key] for key in columns]

    names = ["", "Mechanism", *(row.name for row in rows)]
    left, widths = (
        max(map(len, names)),
        [max(map(len, column)) for column in zip(*cells.values(), strict=True)],
    )
    gap = " " * (2 if left + sum(widths) + 2 * len(widths) <= _WIDTH else 1)
    for name in names:
        if name in reasons:
            yield _wrapped(reasons[name], name.ljust(left) + gap)
        else:
            yield gap.join([name.ljust(left), *map(str.rjust, cells[name], widths)])


def _why_none(row: Failure) -> str:
    return f"{'not run' if row.is_refusal else 'failed'}: {row.reason}"


def _record(row: Result | Failure) -> tuple[object, ...]:
    if isinstance(row, Failure):
        return row.name, *[None] * len(_HEADINGS), _why_none(row)
    return row.name, *(f"{_figures(row)[key][0]:.6f}" for key in _HEADINGS), row.note


def _wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )
