import shutil

import pytest

from tests.harness import made_once
from tests.studies import succeed


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a report, and checks afterwards that it made no error and no request."""
    page, faults, opened = browser.new_page(), [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda x: x.url.startswith(("data:", *opened)) or faults.append(x.url))

    def go(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield go
    page.close()
    assert faults == []


@pytest.fixture(scope="session")
def reported(demo, tmp_path_factory):
    """The demo's results, with the pages of the group and of sub-01. Do not change them."""

    def make(folder):
        results = shutil.copytree(demo.results, folder / "results")
        for level in ("participant", "group"):
            succeed("absent", results, level, "--reports-only", "--participant-label", "01")

    return made_once(tmp_path_factory, f"reported-{demo.people}", make) / "results"
