import base64
import hashlib
import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

import pytest

from fairseat.audit.report import Report
from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism
from fairseat.files.report_page import report_html
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Section, Student
from tests.markets import market_of

MARKUP = '</title></svg><script>alert(1)</script><img src=x onerror="y"> &amp; {{ 7 * 7 }} <!--'
STOPPED = {"weighted_share": 0.72, "bound": 0.9, "gap": 0.2, "optimal": False}


@dataclass
class Element:
    tag: str
    attributes: dict = field(default_factory=dict)
    children: list = field(default_factory=list)

    def all(self, tag=None):
        below = [e for child in self.children if isinstance(child, Element) for e in (child, *child.all())]
        return [element for element in below if tag in (None, element.tag)]

    def __getitem__(self, name):
        (found,) = [element for element in self.all() if element.attributes.get("id") == name]
        return found

    @property
    def raw(self):
        return "".join(child if isinstance(child, str) else child.raw for child in self.children)

    @property
    def text(self):
        return " ".join(self.raw.split())

    @property
    def rows(self):
        return [[cell.text for cell in row.children if isinstance(cell, Element)] for row in self.all("tr")]


class Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("document")]

    def handle_starttag(self, tag, attrs):
        self.open[-1].children.append(element := Element(tag, dict(attrs)))
        if tag != "meta":
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def page_of(report):
    parser = Parser()
    parser.feed(report_html(report))
    parser.close()
    (document,) = parser.open
    return document


def page_for(market, mechanism=Mechanism.NPS, capacity=Capacity.STRICT):
    return page_of(allocate(market, mechanism, capacity, "seed", 600).report)


def section(name, capacity=10, demand=0, seated=0, title=""):
    return {"section": name, "title": title, "capacity": capacity, "demand": demand, "seated": seated}


def example(**changes):
    """No two figures are alike, so one in the wrong place shows. A dict changes a part's fields."""
    report = {
        "round": "spring",
        "mechanism": "opt",
        "capacity": "flexible",
        "seed_source": "commit",
        "seed": "5e" * 32,
        "seed_proves": "No second draw took place.",
        "students": 1250,
        "students_without_preferences": 31,
        "students_without_options": 19,
        "students_moved": 25,
        "students_cut_short": 0,
        "seats": 1540,
        "seats_given": 1403,
        "empty_seats": 140,
        "welfare": {
            "share": 0.812,
            "worst_share": 0.456,
            "drawn_share": 0.807,
            "worst_drawn_share": 0,
            "students_with_best": 555,
            "students_with_nothing": 47,
            "drawn_histogram": (50, 0, 0, 0, 0, 100, 0, 150, 300, 600),
        },
        "envy": {"in_odds": 1e-9, "after_draw": 0.625, "students_after_draw": 321},
        "over_allocation": {"sections": 2, "seats": 3, "most": 2},
        "optimality": {"weighted_share": 0.8123, "bound": 0.8123, "gap": 0, "optimal": True},
        "timings": {"solve": 14.26, "draw": 0.031},
        "sections": [
            section("art", 100, 200, 101, "Drawing"),
            section("bio", 400, 800, 402),
            section("chem", 1040, 12, 900),
        ],
    }
    for name, value in changes.items():
        report[name] = report[name] | value if isinstance(value, dict) else value
    report["sections"] = [{"expected": 0.75 * row["capacity"]} | row for row in report["sections"]]
    return Report.model_validate(report)


def test_the_headline_figures_count_only_students_who_wanted_seats():
    summary = page_of(example())["summary"]
    assert [(dt.text, dd.text) for dt, dd in zip(summary.all("dt"), summary.all("dd"), strict=True)] == [
        ("Average share", "80.7% of the value of a student\u2019s best timetable"),
        ("Got their best timetable", "555 of 1,200 students who wanted seats"),
        ("Got nothing", "47 of 1,200 students who wanted seats"),
        ("Empty seats", "140 of 1,540 seats"),
    ]


@pytest.mark.parametrize(
    ("part", "words"),
    [
        ("students", "47 students wanted seats and got none"),
        ("students", "31 students who gave no preferences"),
        ("students", "19 students who gave preferences, but wanted nothing that has seats"),
        ("demand", "greater than capacity in 2 of 3 sections"),
        ("seats", "changed the timetable of 25 students (2.0% of all students)"),
        ("seats", "2 sections went over capacity, by 3 seats in all. No section is more than 2 seats over"),
        ("seats", "140 seats stayed empty, in 1 section."),
        ("fairness", "No student would rather have another\u2019s odds"),
        ("fairness", "321 students would rather have another\u2019s timetable. The greatest envy is 62.5%"),
        ("checking", "5e" * 32),
        ("checking", "No second draw took place."),
        ("checking", "Finding the odds took 14.3 seconds. The draw took 0.03 seconds."),
        ("checking", "fairseat verify audit.json"),
    ],
)
def test_each_figure_is_told_in_its_place(part, words):
    assert words in page_of(example())[part].text


def test_the_tables_hold_the_reports_figures():
    page = page_of(example())
    assert page["students"].rows[1:] == [["Average", "81.2%", "80.7%"], ["Worst-off student", "45.6%", "0%"]]
    assert page["sections"].rows == [
        ["Section", "Seats", "Demand", "Expected", "Seated", "Empty"],
        ["art Drawing", "100", "200", "75.0", "101", "1 over"],
        ["bio", "400", "800", "300.0", "402", "2 over"],
        ["chem", "1,040", "12", "780.0", "900", "140"],
    ]
    (overfull,), (emptiest,) = page["seats"].all("tbody"), page["seats"].all("li")
    assert overfull.rows == [["bio", "400", "402", "2"], ["art Drawing", "100", "101", "1"]]
    assert [bar.attributes["width"] for bar in emptiest.all("rect")] == ["100.0%", "86.54%"]


def test_the_histograms_bars_are_in_proportion_and_stand_on_one_line():
    bars = [bar.attributes for bar in page_of(example())["students"].all("rect")]
    heights = [float(bar["height"]) for bar in bars]
    assert [round(600 * height / max(heights)) for height in heights] == [
        50,
        0,
        0,
        0,
        0,
        100,
        0,
        150,
        300,
        600,
    ]
    assert len({float(bar["y"]) + float(bar["height"]) for bar in bars}) == 1


def test_contested_sections_share_one_scale_with_the_greatest_shortfall_first():
    rows = page_of(example())["demand"].all("li")
    assert [row.all("bdi")[0].text for row in rows] == ["bio", "art"]
    widths = [[float(bar.attributes["width"].rstrip("%")) for bar in row.all("rect")] for row in rows]
    assert widths == [[100, 50], [25, 12.5]]


@pytest.mark.parametrize(("share", "shown"), [(1, "100%"), (0.99996, ">99.9%"), (4e-5, "<0.1%"), (0, "0%")])
def test_rounding_never_turns_a_little_into_nothing_or_nearly_all_into_all(share, shown):
    assert page_of(example(welfare={"drawn_share": share}))["summary"].all("b")[0].text == shown


def test_odds_that_are_not_proven_optimal_are_flagged_at_the_top():
    stopped, finished = page_of(example(optimality=STOPPED)), page_of(example())
    assert "not proven optimal" in stopped["attention"].text
    for words in ("time limit", "share is 72.00%", "can pass 90.00%", "is 20.00%"):
        assert words in stopped["mechanism"].text
    assert "are proven optimal" not in stopped.text
    assert "are proven optimal" in finished.text
    assert "not proven" not in finished.text


def test_envy_in_the_odds_and_searches_cut_short_are_not_hidden():
    page = page_of(example(mechanism="nps", optimality=None, students_cut_short=2, envy={"in_odds": 0.0125}))
    assert "cut short for 2 students" in page["attention"].text
    assert "not envy-free: the greatest envy is 1.25%" in page["fairness"].text
    assert "No student would rather have" not in page.text
    assert "cut short" not in page_of(example()).text


@pytest.mark.parametrize("capacity", Capacity)
@pytest.mark.parametrize("mechanism", [Mechanism.OPT, Mechanism.NPS])
def test_a_real_round_is_told_with_its_own_mechanism_and_policy(mechanism, capacity):
    market = market_of({"a": 1, "b": 3}, ann={"a": 1}, bob={"a": 1}, cyd={"b": 1})
    page = page_for(market, mechanism, capacity)
    assert [figure.text for figure in page["summary"].all("b")] == ["66.7%", "2", "1", "2"]
    assert "1 student would rather have" in page["fairness"].text
    only_when = {
        "A student can sometimes gain by misreporting": mechanism == Mechanism.OPT,
        "are proven optimal": mechanism == Mechanism.OPT,
        "Some students may get nothing": mechanism == Mechanism.NPS,
        "final chances can differ from the published odds": capacity != Capacity.FLEXIBLE,
        "Empty seats were offered": capacity != Capacity.FLEXIBLE,
        "keeps to the published odds exactly": capacity == Capacity.FLEXIBLE,
        "makes nobody worse off": capacity == Capacity.RESERVE,
        "less those held in reserve": (mechanism, capacity) == (Mechanism.OPT, Capacity.RESERVE),
    }
    assert {words: words in page.text for words in only_when} == only_when


@pytest.mark.parametrize("mechanism", [Mechanism.OPT, Mechanism.NPS])
@pytest.mark.parametrize(
    ("market", "words"),
    [
        (Market(sections=[Section(id="a", capacity=1)]), "This round has no students."),
        (market_of({"a": 0}, ann={"a": 1}), "This round has no seats."),
        (
            Market(sections=[Section(id="a", capacity=1)], students=[Student(id="ann")]),
            "1 student who gave no",
        ),
    ],
)
def test_a_round_with_nothing_to_give_says_so_and_shows_no_share(market, words, mechanism):
    page = page_for(market, mechanism)
    assert words in page.text
    assert not page["students"].all("svg")
    assert "%" not in page.all("main")[0].text


def test_the_table_of_sections_has_the_length_of_each_wait_list():
    heading, row = page_for(market_of({"a": 1}, ann={"a": 1}, bob={"a": 1}, cy={"a": 1}))["sections"].rows
    assert dict(zip(heading, row, strict=True))["Waiting"] == "2"


def test_the_demand_of_a_section_with_no_seats_is_explained():
    page = page_for(market_of({"a": 0, "b": 1}, ann={"a": 2, "b": 1}))
    assert page["sections"].rows[1] == ["a", "0", "0", "0.0", "0", "0"]
    assert "its demand is 0 however many asked" in page["demand"].text
    assert "however many asked" not in page_of(example()).text


def test_a_round_that_went_well_asks_for_no_attention():
    page = page_for(market_of({"a": 1}, ann={"a": 1}))
    assert "1 seat given out, in a round with 1 student and 1 seat in 1 section." in page.text
    assert "Needs your attention" not in page.text


def test_thousands_of_sections_are_all_listed_but_only_ten_are_charted():
    page = page_of(example(sections=[section(f"s{n}", demand=n) for n in range(3000)]))
    assert [row[0] for row in page["sections"].rows[1:]] == [f"s{n}" for n in range(3000)]
    assert [name.text for name in page["demand"].all("bdi")] == [f"s{n}" for n in range(2999, 2989, -1)]


def test_markup_in_users_text_stays_text():
    def page_with(text):
        sections = [section(text, 1, 5, 2, text), section(text, title=text)]
        return page_of(example(sections=sections, seed=text, seed_source=text, seed_proves=text))

    page, plain = page_with(MARKUP), page_with("PLAIN")
    assert [(e.tag, e.attributes) for e in page.all()] == [(e.tag, e.attributes) for e in plain.all()]
    assert page.text == plain.text.replace("PLAIN", MARKUP)


def test_the_page_loads_nothing_and_its_policy_allows_only_its_own_style():
    page = page_of(example(optimality=STOPPED))
    (style,) = page.all("style")
    (policy,) = [meta.attributes["content"] for meta in page.all("meta") if "http-equiv" in meta.attributes]
    digest = base64.b64encode(hashlib.sha256(style.raw.encode()).digest()).decode()
    assert policy.startswith(f"default-src 'none'; style-src 'sha256-{digest}';")
    assert not re.search(r"url\(|@import", style.raw)
    assert not page.all("script")
    assert not [e.tag for e in page.all() if e.attributes.keys() & {"src", "style"}]
    targets = {f"#{e.attributes['id']}" for e in page.all() if "id" in e.attributes}
    assert {e.attributes["href"] for e in page.all() if "href" in e.attributes} <= targets


def test_every_chart_gives_its_figures_in_words():
    page = page_of(example())
    assert [(chart.attributes["role"], chart.all("title")[0].text) for chart in page.all("svg")] == [
        ("img", "Histogram of students by their share after the draw"),
        ("img", "bio: demand of 800 students for 400 seats"),
        ("img", "art: demand of 200 students for 100 seats"),
        ("img", "chem: 140 of 1,040 seats empty"),
    ]
    assert page["shares-text"].text.endswith("80% to under 90%: 300 students. 90% to 100%: 600 students.")


def test_every_colour_of_text_has_wcag_aa_contrast_on_every_background():
    colours = dict(re.findall(r"--(\w+): #(\w{6})", report_html(example())))

    def luminance(name):
        parts = [byte / 255 for byte in bytes.fromhex(colours[name])]
        red, green, blue = (p / 12.92 if p <= 0.04045 else ((p + 0.055) / 1.055) ** 2.4 for p in parts)
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue

    lightest_text = max(map(luminance, ["ink", "muted", "blue", "rust"]))
    darkest_background = min(map(luminance, ["paper", "panel", "cream"]))
    assert (darkest_background + 0.05) / (lightest_text + 0.05) >= 4.5
