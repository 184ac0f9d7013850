"""Headless Chromium, with pages that fail a test if they log an error or reach elsewhere."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import unavailable

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = "</script><img src=x onerror=\"document.title='broken'\"><!--"

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    """For one module, as Playwright keeps an event loop running in this thread."""
    with chromium() as launched:
        yield launched


@contextmanager
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        unavailable("Chromium on PATH")
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=path, args=QUIET) as browser,
    ):
        yield browser


@contextmanager
def opened(browser, url, *, refusals=False, **settings):
    """With `refusals`, the page's own server may answer with an error status."""
    # Far from UTC, to show up a time that is drawn in the browser's zone.
    settings = {"viewport": {"width": 1280, "height": 860}, "timezone_id": "Asia/Tokyo"} | settings
    errors, requests = [], []

    def on_console(message):
        if message.type == "error" and not (refusals and "Failed to load" in message.text):
            errors.append(message.text)

    with browser.new_context(**settings) as context:
        page = context.new_page()
        page.on("console", on_console)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
    assert not errors
    assert all(request.startswith(url) for request in requests)


def drawn(page, name):
    """The traces of this name in the evidence chart, once it is drawn."""
    page.wait_for_selector("#evidence .chart .scatterlayer .trace", state="attached")
    traces = page.locator("#evidence .chart").evaluate("chart => chart.data")
    return [trace for trace in traces if trace.get("name") == name]
