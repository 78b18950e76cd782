import re

import numpy as np

from tests.models.changes import VOLUMES, epoch
from tests.reference.noise import ar_noise
from tests.studies import REPORT, Study

TIME = np.arange(VOLUMES) / VOLUMES
METHODS = "hewma", "episodes"


def stored(folder, rng, shared, names=None):
    study = Study(folder)
    for person in range(16):
        noise = ar_noise(rng, shared.shape, (0.4, 0.1))
        study.regions(f"{person:02}", 1000 + 10 * (noise + shared), names=names)
    study.store()
    return study


def test_a_finding_that_drowsiness_could_explain_is_named(tmp_path, rng, capsys):
    shared = np.array([5 * TIME**3, -5 * TIME**3, 2 * epoch(80, 130)])
    study = stored(tmp_path, rng, shared, ["drowsy", "sleepy", "responding"])
    study.analyse("group", "--baseline", 120, "--methods", *METHODS, REPORT)
    assert "could explain 2 of the 3 regions" in capsys.readouterr().err
    for method in METHODS:
        p = study.read(f"task-a_desc-{method}_clusters.tsv").set_index("region")["pdrift"]
        assert p["responding"] < 0.001 < 0.05 < p["drowsy"]
    page = (study.results / "group.html").read_text()
    told = re.findall(r'detail">(\w+) [^<]*drift that people share could explain it', page)
    assert sorted(told) == ["drowsy", "drowsy", "sleepy", "sleepy"]
