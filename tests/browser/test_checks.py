"""The checks can fail, and work under a content security policy that allows nothing."""

from tests.browser.checks import axe_violations

PAGE = """<!doctype html><html lang="en"><title>A page</title>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'">
<main><h1>A page</h1>{}</main></html>"""


def test_axe_finds_a_field_with_no_label(page):
    page.set_content(PAGE.format("<label>Name <input></label>"))
    assert axe_violations(page) == []
    page.set_content(PAGE.format("<input>"))
    assert [line.split(":")[0] for line in axe_violations(page)] == ["label"]


def test_a_breach_of_the_policy_reaches_the_console(page, console):
    with page.expect_console_message():
        page.set_content(PAGE.format("<script>document.title = 'ran'</script>"))
    assert len(console.unexpected()) == 1
    console.allow("Content Security Policy")
    assert page.title() == "A page"
