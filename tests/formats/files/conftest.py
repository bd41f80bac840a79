import pytest

from tests.support.edge_files import EdgeReader


@pytest.fixture
def reader():
    return EdgeReader()
