"""report.html, opened from a disk."""

import re

import pytest

from fairseat.audit.stages import allocate
from fairseat.files.report_page import report_html
from tests.browser.checks import DESKTOP, PHONE, assert_accessible, assert_fits
from tests.files.test_report_findings import LOTTERY, OURS
from tests.files.test_report_page import STOPPED, example, section
from tests.quotas.support import market_with, quota


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """Of a report with as many parts, and as wide, as may be."""
    rows = [
        section("art", 1000, 20_000, 1001, "Drawing " * 9),
        section("b" * 100, 9, 12, 3) | {"waiting": 12},
    ]
    report = example(optimality=STOPPED, welfare={"drawn_by_tenth": OURS}, sections=rows)
    tier = {
        "priority": 1,
        "students": 12_000,
        "share": 0.9,
        "drawn_share": 0.91,
        "students_with_nothing": 1000,
    }
    market = market_with({"a": 1}, [quota("a", "x", max=0.5, kind="soft")], ann=("x", {"a": 1}))
    more = {
        "plain_lottery": LOTTERY,
        "quotas": allocate(market, "nps", "strict", "seed", 600).report.quotas,
        "tiers": [tier, tier | {"priority": None}],
        "floor": {"promised": 0.5, "retried": 0.4, "in_odds": 0.4, "students_below": 2},
        "amendments": [{"at": 0, "added": ["b" * 100]}],
    }
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(report_html(type(report).model_validate(report.model_dump() | more)), "utf-8")
    return path.as_uri()


@pytest.mark.parametrize("viewport", [PHONE, DESKTOP], ids=["phone", "desktop"])
def test_it_is_accessible_and_fits_and_loads_nothing(new_page, address, viewport):
    page, asked = new_page(viewport=viewport), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(address)
    assert_accessible(page)
    assert_fits(page)
    assert asked == [address]
    cells = page.locator("#sections tbody tr").first.locator("td").all()
    assert len({cell.bounding_box()["y"] for cell in cells}) == 1


def test_it_prints_on_a_few_pages_without_its_links(page, address):
    page.goto(address)
    page.emulate_media(media="print")
    assert not page.locator("nav").is_visible()
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 7
