from contextlib import closing

import pytest

from tests.support.browser import LivePage, chromium
from tests.support.sites import KafkaSite


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


@pytest.fixture
def page(browser):
    """No test may cause an error in the console, which is also where the policy reports."""
    shown = LivePage(browser)
    yield shown
    browser.get("about:blank")
    assert shown.take_complaints() == []


@pytest.fixture
def live_site(kafka, tmp_path):
    with closing(KafkaSite(tmp_path, kafka, "kafka-python")) as made:
        made.create_input()
        yield made
