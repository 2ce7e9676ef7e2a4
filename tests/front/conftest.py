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

        def open_page(path, width=1280):
            page, faults = chromium.new_page(viewport={"width": width, "height": 900}), []
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent.url))
            page.goto(path.as_uri(), timeout=120_000)
            page.wait_for_selector("#energy .main-svg")
            return page, faults

        yield open_page
        chromium.close()
