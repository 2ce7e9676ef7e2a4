import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# The first search of a home may have to compile its kernels.
TIMEOUT_MILLISECONDS = 120_000


@pytest.fixture(scope="module")
def chromium():
    paths = [path for path in map(shutil.which, BROWSERS) if path]
    if not paths:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=TIMEOUT_MILLISECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=paths[0])
        yield browser
        browser.close()


@pytest.fixture
def open_page(chromium):
    """Opens a file or a served address at a view, and gives the page and a list of its faults.

    A fault is an error of a script, or a request for anything but the page's own files. The test
    fails if there is one.
    """
    pages = []
    faults = []

    def open_page(where, width=1280, view="overview"):
        address = where if isinstance(where, str) else where.as_uri()

        def note_foreign(request):
            if not request.url.startswith((address, "data:", "blob:")):
                faults.append(request.url)

        page = chromium.new_page(viewport={"width": width, "height": 800})
        pages.append(page)
        page.set_default_timeout(TIMEOUT_MILLISECONDS)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", note_foreign)
        page.goto(f"{address}#{view}")
        page.wait_for_selector("body[data-ready=yes]")
        return page, faults

    yield open_page
    for page in pages:
        page.close()
    assert not faults
