"""Headless Chromium, driven by Playwright."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.live import PATIENCE, program

FLAGS = ["--disable-gpu", "--disable-background-networking", "--no-proxy-server"]


@contextmanager
def chromium():
    path = program("chromium")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


def find(page, job):
    """Open a job's details through the search."""
    page.fill("#search", job)
    page.press("#search", "Enter")
    expect(page.locator("#job")).to_have_text(job)


def picture(page):
    """The chart's pixels, once pending drawing is done."""
    return page.evaluate("new Promise(requestAnimationFrame).then(() => byId('gantt').toDataURL())")
