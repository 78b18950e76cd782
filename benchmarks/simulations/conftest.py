"""Checks that take long: error rates, power, coverage, whole studies and real data."""

import pytest

from bidsapp.simulate.cli import main as simulate
from tests.conftest import analysed_once, data, noise, out, rng, study
from tests.harness import quick_process
from tests.report.conftest import browser, visit

__all__ = ["browser", "data", "noise", "out", "quick_process", "rng", "study", "visit"]


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The whole demo study. Do not change it."""

    def write(root):
        assert simulate(["demo", str(root)]) == 0

    return analysed_once(tmp_path_factory, "demo", 16, write)
