import numpy as np
from sklearn.metrics import adjusted_rand_score

from bidsapp.simulate.cli import main as simulate
from tests.studies import read, read_one, succeed


def test_lindquists_first_simulation(tmp_path):
    root, results = tmp_path / "study", tmp_path / "results"
    assert simulate(["lindquist1", str(root), "--snr", "3"]) == 0
    succeed(root, results, "participant", "--methods", "ewma", "--noise-model", "arma11")
    labels, onset = read(root / "truth/regions_dseg.nii.gz"), read_one(results, "*-onset_*.gz")
    assert labels.shape == (64, 64, 1)
    assert [np.nanmedian(onset[labels == area]) for area in (1, 2, 3, 4)] == [120, 160, 200, 240]
    assert sorted(set(read(root / "truth/responses.tsv")["onset"])) == [120, 160, 200, 240]


def test_robinsons_second_simulation(tmp_path):
    root, results = tmp_path / "study", tmp_path / "results"
    assert simulate(["robinson2", str(root)]) == 0
    succeed(root, results, "participant", "--baseline", 10)
    succeed(root, results, "group", "--baseline", 100, "--detrend", "none")
    truth, found = read(root / "truth/regions_dseg.nii.gz"), read_one(results, "*multipath_dseg*gz")
    assert found.max() == 3
    assert adjusted_rand_score(truth.ravel(), found.ravel()) >= 0.9
