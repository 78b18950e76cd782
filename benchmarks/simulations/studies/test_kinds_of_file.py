import nibabel as nib
import numpy as np
from numpy.testing import assert_allclose

from tests.levels import test_bayes
from tests.studies import Study

MAPS = [
    ("sub-0*", "p", "ewma"),
    ("sub-0*", "onset", "ewma"),
    ("sub-0*contrast-hard", "F", "fir"),
    ("sub-0*contrast-hard", "effect", "bayes"),
    ("task*", "pfwe", "hewma"),
    ("task*", "onset", "multipath"),
    ("task*contrast-hard", "p", "fir"),
    ("task*contrast-hard", "sd", "bayes"),
]


def statistics(study, kind):
    found = [
        study.read(f"{source}_desc-{method}_stats.tsv")[stat]
        if kind == "table"
        else study.read(f"{source}_stat-{stat}_desc-{method}_statmap.*[iz]").ravel()
        for source, stat, method in MAPS
    ]
    t = study.read("sub-0*_stat-t_desc-pfm_*[izv]")
    return [*found, t.to_numpy().T if kind == "table" else t.reshape(8, -1)]


def test_every_kind_of_file_gives_the_same_statistics(tmp_path, noise):
    people, found = noise(3, 8, 200).astype("f4"), {}
    people[:, :2, 90:130] += 50
    people[:, 2:4] += test_bayes.signal(0, 1, 2, 3)
    dense = nib.cifti2.BrainModelAxis.from_surface(np.arange(8), 8, "CortexLeft")
    parcels = nib.cifti2.ParcelsAxis.from_brain_models(
        [(f"r{i}", dense[i : i + 1]) for i in range(8)]
    )
    for kind in ("nifti", "dense", "parcels", "gifti", "table"):
        study = Study(tmp_path / kind)
        for person, values in enumerate(people):
            if kind in ("dense", "parcels"):
                study.cifti(person, values, dense if kind == "dense" else parcels)
            else:
                write = {"nifti": study.bold, "gifti": study.gifti, "table": study.regions}[kind]
                write(person, values.reshape(2, 2, 2, -1) if kind == "nifti" else values)
        test_bayes.write_events(study)
        options = "--baseline", 120, "--neighbourhoods", "none", "--dummy-scans", 0
        joined = "fir", "bayes", "--bayes-sample", 0
        study.analyse("participant", *options, "--methods", "ewma", "pfm", *joined)
        study.analyse(
            "group",
            "--multipath-screen",
            "none",
            "--multipath-smoothness",
            0.005,
            5,
            1,
            "--multipath-clusters",
            2,
        )
        found[kind] = statistics(study, kind)
        for ours, theirs in zip(found[kind], found["nifti"], strict=True):
            assert_allclose(ours, theirs, rtol=1e-4, atol=1e-5)
    assert np.isfinite(found["nifti"][1][:2]).all()
