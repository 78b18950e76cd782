from types import SimpleNamespace

import numpy as np
import pytest

from bidsapp.simulate.cli import main as simulate
from tests.studies import Study, real_data, succeed


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results"


@pytest.fixture
def noise(rng):
    """Makes white noise of a shape, about an intensity of 1000."""
    return lambda *shape: 1000 + 10 * rng.standard_normal(shape)


@pytest.fixture(scope="session")
def data():
    return real_data() or pytest.skip("BOLDWHEN_TEST_DATA does not name the folder of real data")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo study, analysed with the three positional arguments alone. Do not change it."""
    folder = tmp_path_factory.mktemp("demo")
    root, results = folder / "study", folder / "results"
    assert simulate(["demo", str(root)]) == 0
    for level in ("participant", "group"):
        succeed(root, results, level)
    return SimpleNamespace(root=root, results=results)
