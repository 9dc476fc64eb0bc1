import pytest

from harness.browser import chromium, watched_page


@pytest.fixture
def page():
    with chromium() as browser, watched_page(browser) as page:
        yield page
