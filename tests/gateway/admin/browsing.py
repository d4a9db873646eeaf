"""Debian's Chromium, kept on loopback, and a tab that fails its test if the page misbehaves."""

import contextlib
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def chromium():
    """Keep this within one module: while Playwright's loop is open, no async test can run."""
    program = shutil.which("chromium")
    if program is None:
        pytest.skip("needs Chromium (Debian's package chromium)")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        yield browser
        browser.close()


@contextlib.contextmanager
def tab(browser, **options):
    faults = []

    def check_request(request):
        if urlsplit(request.url).hostname != "127.0.0.1":
            faults.append(f"a request left loopback: {request.url}")

    def check_message(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    with browser.new_context(**{"viewport": {"width": 1280, "height": 800}, **options}) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", check_request)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", check_message)
        yield page
    assert faults == []


def sign_in(page, endpoint, keys):
    page.goto(endpoint)
    page.get_by_label("Access key").fill(keys.access_key)
    page.get_by_label("Secret key").fill(keys.secret_key)
    page.get_by_role("button", name="Sign in").click()
    expect(page.locator("#state")).not_to_be_empty()
