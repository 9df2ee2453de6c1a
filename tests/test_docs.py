import re
from pathlib import Path

import pytest

import fairseat
from fairseat.market import limits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_python_page_runs_and_names_the_whole_api():
    page = (ROOT / "docs/python.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(example, {})
    assert [name for name in fairseat.__all__ if f"`{name}" not in page] == []


def test_the_limits_page_has_the_real_limits():
    page = (ROOT / "docs/limits.md").read_text()
    counts = (limits.STUDENTS, limits.SECTIONS, limits.SEATS, limits.ENTRIES_PER_STUDENT, limits.SEARCH_STEPS)
    sizes = (f"{limits.SUBMISSION_BYTES >> 10} KiB", f"{limits.COMMAND_BYTES >> 20} MiB")
    texts = (*(f"{count:,}" for count in counts), *sizes)
    assert [text for text in texts if not re.search(rf" {text}\b(?!,\d)", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_page_on_the_papers_names_real_code_and_tests():
    rows = [line.split(" | ") for line in (ROOT / "docs/papers.md").read_text().splitlines()]
    results = [row for row in rows if len(row) == 3]
    for column, folder in ((1, "services/fairseat"), (2, "tests")):
        paths = [path for row in results for path in re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", row[column])]
        assert paths
        assert [path for path in paths if not (ROOT / folder / path).exists()] == []
