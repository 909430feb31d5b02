import pytest

from tests.report.browser import DESKTOP, OpenPage, chromium


@pytest.fixture(scope="package")
def tab():
    """One browser tab for all these tests, since starting one takes longer than most of them do."""
    with chromium() as browser:
        yield OpenPage(browser)


@pytest.fixture
def open_page(tab, tmp_path_factory):
    """``open_page(html_or_path, size=DESKTOP)`` loads it in the tab. Any request or script error fails the test."""

    def load(source, size=DESKTOP):
        path = source
        if isinstance(source, str):
            path = tmp_path_factory.mktemp("page") / "report.html"
            path.write_text(source, encoding="utf-8")
        return tab.load(path, size)

    tab.problems.clear()
    yield load
    assert tab.problems == []
