import os
import shutil
from pathlib import Path

import pytest

import fhsc
from tests.report.web.browsers import Chromium, Firefox
from tests.report.web.support import with_periods, with_totals_and_ranks

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
]


@pytest.fixture(scope="session")
def grid():
    """Results of format 1: 30 synthetic areas on a grid six wide, numbered from the lower left."""
    return fhsc.load(Path(__file__).parents[2] / "results" / "format-1")


@pytest.fixture(scope="session")
def full(grid):
    """The same with made-up totals, ranks and periods."""
    return with_periods(with_totals_and_ranks(grid))


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page from a file. The test fails if the page has an error or asks for any other file or address."""
    faults, contexts = [], []

    def opened(text, fragment="", **options):
        path = tmp_path / "report.html"
        path.write_text(text, encoding="utf-8")
        defaults = {"viewport": {"width": 1200, "height": 900}, "reduced_motion": "reduce", "offline": True}
        contexts.append(browser.new_context(**defaults | options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith((path.as_uri(), "data:")) or faults.append(sent.url))
        page.goto(path.as_uri() + fragment)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    from marionette_driver.marionette import Marionette

    log = str(tmp_path_factory.mktemp("firefox") / "gecko.log")
    settings = {"ui.prefersReducedMotion": 1, "network.dns.disabled": True}
    client = Marionette(bin=shutil.which("firefox-esr"), headless=True, gecko_log=log, prefs=settings)
    client.start_session()
    yield client
    client.quit(in_app=False)
    client.cleanup()


@pytest.fixture
def read(request, tmp_path):
    """Opens a page in the browser under test. Firefox's window is never narrower than about 450 pixels."""

    def opened(text, fragment="", width=1200):
        if os.environ.get("BROWSER_UNDER_TEST") != "firefox":
            return Chromium(request.getfixturevalue("visit")(text, fragment, viewport={"width": width, "height": 900}))
        client, path = request.getfixturevalue("firefox"), tmp_path / "report.html"
        path.write_text(text, encoding="utf-8")
        client.set_window_rect(width=width, height=900)
        client.navigate(path.as_uri() + fragment)
        return Firefox(client)

    return opened
