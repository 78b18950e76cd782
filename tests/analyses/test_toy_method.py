"""A copy of the package gains a method from one folder and one line."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import bidsapp
from tests.studies import Study

# One process does everything, since starting one takes longer than the work.
USER = """
import contextlib, io, json, sys
import numpy as np
from bidsapp import api
from bidsapp.cli import main

def command(words):
    with contextlib.redirect_stdout(shown := io.StringIO()), contextlib.redirect_stderr(shown):
        try:
            return main(words), shown.getvalue()
        except SystemExit as stop:
            return stop.code, shown.getvalue()

said = {name: command(words) for name, words in json.loads(sys.argv[1]).items()}
series = 100.0 + np.eye(1, 40, 25)
said["api"] = api.analyse("toy", api.Run(series, 2.0), toy_lag=1)["summit"].tolist()
print(json.dumps(said))
"""


def test_one_folder_and_one_line_are_enough(tmp_path, noise):
    package = shutil.copytree(Path(bidsapp.__file__).parent, tmp_path / "bidsapp")
    shutil.copytree(Path(__file__).with_name("toy"), package / "analyses" / "toy")
    listing = package / "analyses" / "__init__.py"
    listing.write_text(listing.read_text().replace('"bayes",\n', '"bayes",\n    "toy",\n'))
    study = Study(tmp_path)
    for person in "12":
        study.regions(person, noise(2, 40) + 100 * np.eye(2, 40, 30))
    person = ["study", "results", "participant", "--no-report"]
    jobs = {
        "help": ["--help"],
        "descriptor": ["--bids-exec-spec"],
        "unnamed": [*person, "--toy-lag", "2"],
        "first": [*person, "--methods", "toy"],
        "again": [*person, "--methods", "toy"],
        "changed": [*person, "--methods", "toy", "--toy_lag", "2"],
        "group": ["study", "results", "group", "--methods", "toy", "--toy-lag", "3"],
    }
    command = [sys.executable, "-c", USER, json.dumps(jobs)]
    said = SimpleNamespace(**json.loads(subprocess.check_output(command, cwd=tmp_path)))

    text = " ".join(said.help[1].split())
    assert "(toy): --toy-lag SECONDS time to subtract from each peak (default: 5.0)" in text
    assert "participant: ewma episodes pfm fir bayes toy;" in text
    assert "ToyLag" in json.loads(said.descriptor[1])["invocation-schema"]["properties"]
    assert said.unnamed[0] == 64
    assert "Add --methods toy" in said.unnamed[1]

    runs = said.first, said.again, said.changed
    assert [(code, log.count("Up to date")) for code, log in runs] == [(0, 0), (0, 2), (0, 0)]
    assert study.read("sub-1*desc-toy_stats.tsv")["summit"].tolist() == [58, 60]
    sidecar = study.read("sub-1*desc-toy_stats.json")
    assert (sidecar["Settings"]["toy_lag"], sidecar["summit"]["Units"]) == (2, "s")
    assert study.read("sub-1*desc-toy_tally.tsv")["series"].tolist() == [2]
    assert "*_tally.*" in (study.results / ".bidsignore").read_text().split()

    assert said.group[0] == 0
    page = (study.results / "group.html").read_text()
    assert all(
        x in page for x in ("Highest points", "peaks at 57 s", "moved by 3 s", "handbook of")
    )
    assert said.api == pytest.approx([49])
