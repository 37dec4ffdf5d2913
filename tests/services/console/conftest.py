import shutil
from importlib.resources import files

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import require

PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, this thread cannot call asyncio.run."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    require(path, "Chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A laptop's window. A script error or a breach of the page's own policy fails the test."""
    errors = []
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("console", lambda said: "Security Policy" in said.text and errors.append(said.text))
    yield page
    page.context.close()
    assert not errors


@pytest.fixture
def script(page):
    """Loads one of the console's scripts that imports no other, and gives a handle on it."""

    def load(name):
        source = (files("stormswitch_services.console") / "static" / name).read_text("utf-8")
        return page.evaluate_handle(
            "source => import('data:text/javascript,' + encodeURIComponent(source))", source
        )

    return load
