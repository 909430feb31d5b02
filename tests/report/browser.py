"""Open pages in Chromium, offline.

Screenshots of any page:  python -m tests.report.browser report.html OUT_PREFIX
"""

import io
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from PIL import Image

AWKWARD_NAMES = ("a`b", "a${1+1}b", "a</script>b", "a{{7*7}}b", "a{#b", "C:\\users\\1", "=1+1", "$5 or $6")
DESKTOP, PHONE = (1400, 900), (375, 740)
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    """The Chromium on PATH. Without one the test is skipped, or fails under CI."""
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("browser tests need chromium on PATH")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


class OpenPage:
    """A browser tab. ``page`` is playwright's; ``problems`` lists script errors and requests."""

    def __init__(self, browser):
        self.problems = []
        self._address = None
        self.page = browser.new_page(offline=True)
        self.page.set_default_timeout(20_000)
        self.page.on("pageerror", lambda error: self.problems.append(f"script error: {error}"))
        self.page.on("console", self._note_error)
        self.page.on("request", self._note_request)

    def load(self, path, size=DESKTOP):
        """Show a file, in a window of this width and height."""
        self._address = Path(path).resolve().as_uri()
        self.page.set_viewport_size({"width": size[0], "height": size[1]})
        self.page.goto(self._address)
        return self

    def _note_error(self, message):
        if message.type == "error":
            self.problems.append(message.text)

    def _note_request(self, request):
        if request.url != self._address and not request.url.startswith("data:"):
            self.problems.append(f"request: {request.url}")

    @property
    def text(self):
        """What a reader sees, with folded parts opened."""
        self.page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        return self.page.inner_text("body")

    @property
    def overflows(self):
        """Whether the page scrolls sideways."""
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")

    def choose(self, layer):
        """Switch the map to a layer."""
        self.page.evaluate("document.querySelectorAll('.map-more').forEach(part => part.open = true)")
        self.page.get_by_role("radio", name=layer, exact=True).check()

    def centre_on(self, lon, lat, *, zoom):
        """Move the map."""
        script = """([lon, lat, zoom]) => {
            const map = document.querySelector('.layer-map').map;
            lon -= 360 * Math.round((lon - map.getCenter().lng) / 360);
            map.stop().setView([lat, lon], zoom, {animate: false});
        }"""
        self.page.evaluate(script, [float(lon), float(lat), zoom])

    def click_map(self, lon, lat):
        """Click a place; returns the text of the popup, or None."""
        self.page.evaluate("void document.querySelector('.layer-map').map.closePopup()")
        self.page.locator(".map-view").first.click(position=self._pixel(lon, lat))
        popup = self.page.locator(".map-details")
        return popup.inner_text() if popup.count() else None

    def colours_at(self, *places):
        """The colour on screen at each (lon, lat), as #rrggbb."""
        image = Image.open(io.BytesIO(self.page.locator(".map-view").first.screenshot())).convert("RGB")
        pixels = [self._pixel(*place) for place in places]
        return ["#{:02x}{:02x}{:02x}".format(*image.getpixel((p["x"] + 1, p["y"] + 1))) for p in pixels]

    def _pixel(self, lon, lat):
        script = """([lon, lat]) => {
            const map = document.querySelector('.layer-map').map;
            lon -= 360 * Math.round((lon - map.getCenter().lng) / 360);
            const {x, y} = map.latLngToContainerPoint([lat, lon]).round();
            return {x, y};
        }"""
        return self.page.evaluate(script, [float(lon), float(lat)])


def save_screenshots(path, prefix):
    """Write PREFIX-desktop.png, PREFIX-phone.png and PREFIX.pdf."""
    with chromium() as browser:
        for name, size in (("phone", PHONE), ("desktop", DESKTOP)):
            view = OpenPage(browser).load(path, size)
            view.page.screenshot(path=f"{prefix}-{name}.png", full_page=True)
            print(name, "problems:", view.problems, "scrolls sideways:", view.overflows)
        view.page.pdf(path=f"{prefix}.pdf", format="A4")


if __name__ == "__main__":
    save_screenshots(*sys.argv[1:])
