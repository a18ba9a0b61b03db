import pytest

from tests.web.browser import CHROMIUM, chromium


@pytest.fixture(scope="session")
def devtools():
    if not CHROMIUM:
        pytest.skip("chromium is not on PATH")
    with chromium() as address:
        yield address
