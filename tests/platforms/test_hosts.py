import re
import subprocess
import sys
import tomllib

from packaging.requirements import Requirement

from bidsapp import __version__
from tests.platforms.commands import ROOT


def test_the_image_pins_every_dependency_and_has_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = dict(
        re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "containers/requirements.txt").read_text())
    )
    for needed in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dask"]
    ):
        assert pins[needed.name] in needed.specifier
    assert f"ARG VERSION={__version__}\n" in (ROOT / "Dockerfile").read_text()
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_help_imports_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", ROOT / "run.py", "--help"],
        capture_output=True,
        text=True,
    )
    assert "--baseline" in shown.stdout
    assert not re.search(r"\b(numpy|numba|pandas|joblib)\b", shown.stderr)
