"""Chromium, which reaches nothing but loopback."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

_MOST_TRIES = 100
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def new_page():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield browser.new_page(viewport={"width": 1440, "height": 810}, timezone_id="Asia/Tokyo")
        browser.close()


def point_at(page, train):
    """Put the pointer a quarter of the way along a train's line. A drawing that comes later can shift it."""
    line = page.locator(f'#graph .train[data-train="{train}"] .reach')
    for _ in range(_MOST_TRIES):
        x, y = line.evaluate(
            """(line) => {
                const point = line.getPointAtLength(line.getTotalLength() / 4);
                const { x, y } = point.matrixTransform(line.getScreenCTM() ?? {});
                return [x, y];
            }"""
        )
        page.mouse.move(x, y)
        if page.locator("#tip").is_visible():
            return
        page.wait_for_timeout(100)


def act(page, action, button="Apply", **fields):
    """Fill in the form for a disturbance or a decision, and press one of its buttons."""
    page.select_option("#action [name=action]", action)
    for name, value in fields.items():
        field = page.locator(f"#fields [name={name}]")
        if isinstance(value, str):
            field.select_option(label=value)
        else:
            field.fill(str(value))
    page.locator("#action").get_by_role("button", name=button).click()
