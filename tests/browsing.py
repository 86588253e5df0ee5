"""Using the console and people's pages in a browser."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

expect.set_options(timeout=30_000)


def look_at(page, text):
    """It shows the text, fits a phone, has no markup of a user's, and axe finds nothing serious."""
    expect(page.locator("main")).to_contain_text(text)
    page.wait_for_load_state()
    assert page.locator("body script, b").count() == 0
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.set_viewport_size({"width": 1280, "height": 800})
    found = Axe().run(page).response["violations"]
    assert [each for each in found if each["impact"] in ("serious", "critical")] == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    page.wait_for_load_state()
    page.wait_for_load_state()


def go(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()
    page.wait_for_load_state()
    page.wait_for_load_state()


def sign_in(page, token):
    page.get_by_label("Token").fill(token["token"])
    press(page, "Sign in")
