"""report.html: a report as one page for people, which needs no network and no scripts."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from fairseat.audit.amendments import utc_text
from fairseat.audit.promises import TOLERANCE
from fairseat.audit.report import Report, SectionUse

__all__ = ["report_html", "report_policy"]

_CHARTED = 10
_CLEAR = 0.005


def report_html(report: Report) -> str:
    """The whole page. Save it as UTF-8."""
    contested = _contested(report.sections)
    emptiest = sorted(
        (s for s in report.sections if s.seated < s.capacity), key=lambda s: s.seated - s.capacity
    )
    overfull = sorted(
        (s for s in report.sections if s.seated > s.capacity), key=lambda s: s.capacity - s.seated
    )
    return _template().render(
        report=report,
        wanting=report.students
        - report.students_without_preferences
        - report.students_without_options
        - report.rules.students_only_pinned,
        envy_free=report.envy.in_odds <= TOLERANCE,
        anyone_waits=any(section.waiting for section in report.sections),
        standing=_against_lottery(report),
        has_tenths=bool(report.welfare.drawn_by_tenth) and sum(report.welfare.drawn_histogram) >= 10,
        contested=contested,
        emptiest=emptiest,
        overfull=overfull,
        charted=_CHARTED,
    )


def report_policy() -> str:
    """The page's content security policy. A server's own must allow this, or the page has no style."""
    digest = base64.b64encode(hashlib.sha256(_style().encode()).digest()).decode()
    return f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"


@cache
def _style() -> str:
    return files("fairseat.files").joinpath("templates/report.css").read_text(encoding="utf-8")


def _against_lottery(report: Report) -> str | None:
    """One draw must stand clear of the whole range of the lottery's, so that luck is not told as merit."""
    if (lottery := report.plain_lottery) is None:
        return None
    if report.welfare.drawn_share > lottery.highest_drawn_share + _CLEAR:
        return "above"
    return "below" if report.welfare.drawn_share < lottery.lowest_drawn_share - _CLEAR else "within"


def _contested(sections: Sequence[SectionUse]) -> list[SectionUse]:
    """Those that more students want than fit, the greatest shortfall first."""
    return sorted((s for s in sections if s.demand > s.capacity), key=lambda s: s.capacity - s.demand)


@cache
def _template() -> Template:
    pages = Environment(
        loader=PackageLoader("fairseat.files"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    pages.filters.update(number=_number, counted=_counted, percent=_percent, duration=_duration, utc=utc_text)
    pages.filters.update(mean=_mean, points=_points)
    return pages.get_template("report.html", globals={"style": _style(), "security": report_policy()})


def _number(value: float, places: int = 0) -> str:
    return f"{value:,.{places}f}"


def _mean(count: float) -> str:
    return "<0.1" if 0 < count < 0.1 else f"{count:,.{1 if count < 10 else 0}f}".removesuffix(".0")


def _points(difference: float) -> str:
    return f"{points:+}".replace("-", "\N{MINUS SIGN}") if (points := round(100 * difference)) else "0"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _percent(fraction: float, places: int = 1) -> str:
    """Rounding never turns a little into nothing, or nearly all into all."""
    step, value = 10.0**-places, 100 * fraction
    if 1e-7 < value < step:
        return f"<{step:.{places}f}%"
    if 100 - step < value < 100 - 1e-7:
        return f">{100 - step:.{places}f}%"
    text = f"{max(value, 0.0):.{places}f}"
    return f"{float(text):.0f}%" if float(text) in (0, 100) else f"{text}%"


def _duration(seconds: float) -> str:
    if seconds < 0.01:
        return "less than 0.01 seconds"
    if seconds < 120:
        return f"{seconds:.{2 if seconds < 1 else 1}f} seconds"
    return f"{seconds / 60:,.1f} minutes"
