import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def open_page():
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser)

        def open_page(where, width=1280):
            """Open a file, or a served address. Any request for anything else is a fault."""
            page, faults = chromium.new_page(viewport={"width": width, "height": 900}), []
            address = where if isinstance(where, str) else where.as_uri()
            own = (address, "data:", "blob:")
            page.set_default_timeout(120_000)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
            page.goto(address)
            page.wait_for_selector("body[data-drawn=yes], body[data-ready=yes]")
            return page, faults

        yield open_page
        chromium.close()
