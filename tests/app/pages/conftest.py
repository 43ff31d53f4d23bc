import os
import shutil

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from benchmarks.service import PATIENCE_SECONDS

expect.set_options(timeout=1000 * PATIENCE_SECONDS)


# Not for the session: Playwright's event loop would stand in the way of other tests' own.
@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a page, signed in with `key`. A script's error, a breach of policy or a foreign request fails it."""
    contexts, faults = [], []

    def open_page(service, path, key=None, width=1200):
        credentials = {"username": "", "password": key} if key else None
        size = {"width": width, "height": 800}
        contexts.append(browser.new_context(base_url=service.url, http_credentials=credentials, viewport=size))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Failed to load" in message.text or faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(service.url) or faults.append(request.url))
        page.goto(path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
