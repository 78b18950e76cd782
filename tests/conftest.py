from dataclasses import replace
from inspect import getmodule
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

from bidsapp.models.ewma import fit_ewma
from bidsapp.runtime.parallel import SERIAL
from bidsapp.simulate.scenarios import SCENARIOS
from bidsapp.simulate.studies import write_scenario
from tests.harness import made_once, quick_process  # noqa: F401  (a fixture)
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


@pytest.fixture
def short_null(monkeypatch):
    """Fewer draws of EWMA's null, for tests that do not look at how exact its p-values are."""
    monkeypatch.setattr(getmodule(fit_ewma), "_FEWEST_DRAWS", 1000)


@pytest.fixture(scope="session")
def data():
    return real_data() or pytest.skip("BOLDWHEN_TEST_DATA does not name the folder of real data")


def analysed_once(tmp_path_factory, name, people, write):
    """The study that `write(root)` makes, analysed with the three positional arguments alone."""

    def make(folder):
        write(folder / "study")
        for level in ("participant", "group"):
            succeed(folder / "study", folder / "results", level)

    folder = made_once(tmp_path_factory, name, make)
    return SimpleNamespace(root=folder / "study", results=folder / "results", people=people)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo with fewer people and voxels. The simulations have all of it. Do not change it."""
    # With 10 people, the least p of sign flips is too large for so few voxels to pass FDR.
    small = replace(SCENARIOS["demo"], people=12, voxels=700, voxel_size=13)

    def write(root):
        write_scenario(root, "A small demo", small, 0, SERIAL)

    return analysed_once(tmp_path_factory, "small-demo", small.people, write)


def pytest_addoption(parser):
    text = "lay figures out and draw them at full size, as make simulations does"
    parser.addoption("--final-figures", action="store_true", help=text)


@pytest.fixture(scope="session", autouse=True)
def draft_figures(request):
    """Figures are drawn once and small. Their layout takes most of a report's time."""
    save = Figure.savefig

    def draft(figure, *arguments, **options):
        figure.set_layout_engine(None)
        save(figure, *arguments, **options | {"dpi": 30})

    with pytest.MonkeyPatch.context() as patch:
        if not request.config.getoption("--final-figures"):
            patch.setattr(Figure, "savefig", draft)
        yield


def pytest_collection_modifyitems(items):
    """The workers then begin with different methods, and compile their kernels side by side."""
    items.sort(key=lambda item: not item.nodeid.startswith("tests/models/"))
