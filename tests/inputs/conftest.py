import pytest


@pytest.fixture(autouse=True)
def quick_ewma(short_null):
    """These tests ask what was read."""
