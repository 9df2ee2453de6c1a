"""What every page must pass."""

from concurrent.futures import ThreadPoolExecutor

from axe_playwright_python.base import AXE_SCRIPT

PHONE = {"width": 360, "height": 740}
DESKTOP = {"width": 1280, "height": 900}

# axe leaves this WCAG 2.2 rule off by default. `preload` would fetch stylesheets, which a CSP may forbid.
AXE_OPTIONS = {"resultTypes": ["violations"], "preload": False, "rules": {"target-size": {"enabled": True}}}


def axe_violations(page):
    """One line for each element that breaks a rule. The debugger runs axe, so the CSP stays as served."""
    page.wait_for_load_state()
    page.evaluate(AXE_SCRIPT)
    found = page.evaluate("async options => (await axe.run(options)).violations", AXE_OPTIONS)
    return [
        f"{rule['id']}: {node['html'][:200]}: {node['failureSummary']}"
        for rule in found
        for node in rule["nodes"]
    ]


def assert_accessible(page):
    violations = axe_violations(page)
    assert not violations, "\n".join([page.url, *violations])


def assert_fits(page):
    """The page does not scroll sideways."""
    page.wait_for_load_state()
    spare = page.evaluate("document.documentElement.clientWidth - document.documentElement.scrollWidth")
    assert spare >= 0, f"{page.url} is {-spare} pixels too wide"


def in_thread(function, *arguments):
    """Call something that uses `asyncio.run`, such as `Server.events`, while Playwright holds this thread."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()
