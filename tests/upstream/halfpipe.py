"""One run, laid out in a working directory as HALFpipe 1.1 to 1.3 write it.

Names, sidecars and dropped volumes follow the tool. The values are not scaled or filtered, so
that a test can tell which volume each row was.
"""

from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np

from tests.upstream.giga import (
    TR,
    confounds_table,
    func,
    only,
    save_json,
    write_confounds,
    write_image,
)


def _without(values, spikes):
    """Regress spike columns out of (series, volumes) `values`, whose means stay."""
    if spikes.empty:
        return values
    values = np.nan_to_num(values)
    design = (spikes - spikes.mean()).to_numpy()
    return values - (design @ np.linalg.pinv(design) @ values.T).T


def write(
    root,
    values,
    *,
    version,
    dummy_scans=0,
    moved=(),
    scrubbing=False,
    uncovered=(),
    slice_times=None,
    slice_timing=False,
    entities="sub-01_task-test",
    feature="corrMatrix",
    atlas="schaefer",
    setting=None,
    fmriprep=True,
    spec=True,
):
    """Write the (regions, volumes) `values` of a whole run at TR 2 s into the directory `root`.

    `scrubbing` regresses the `moved` volumes out. `uncovered` lists regions outside the mask.
    `slice_times` is the raw run's SliceTiming, and `slice_timing` says whether it was corrected
    for: `values` are then those at the middle of the slice times. A `setting` name adds the
    image. `fmriprep` and `spec` keep `derivatives/fmriprep` and `spec.json`.
    Returns the paths `folder`, `table`, `sidecar`, `image` and `confounds` (fMRIPrep's), and the
    volumes `kept`.
    """
    root, values = Path(root), np.asarray(values, dtype=float)
    regions, volumes = values.shape
    release = tuple(int(part) for part in version.split(".")[:3])
    if scrubbing and release < (1, 2, 3):
        raise ValueError("Scrubbing came with 1.2.3.")
    if dummy_scans and release < (1, 2, 0):
        raise ValueError("The option of dummy scans came with 1.2.0.")
    # Versions 1.2.0 to 1.2.2 record the dummy scans and leave them in.
    kept = np.arange(dummy_scans if release >= (1, 2, 3) else 0, volumes)
    measured = confounds_table(volumes, dummy_scans, moved)
    spikes = measured.filter(like="motion_outlier").iloc[kept, : None if scrubbing else 0]
    cleaned = _without(values[:, kept], spikes)
    covered = ~np.isin(np.arange(regions), uncovered)

    raw = func("/data", entities) / f"{entities}_bold.nii.gz"
    metadata = {
        "RepetitionTime": TR,
        "RawSources": [raw.as_posix()],
        "Setting": {"ICAAROMA": False, "GrandMeanScaling": {"Mean": 10000.0}},
    }
    if scrubbing:
        metadata["Setting"]["ConfoundsRemoval"] = ["motion_outlier[0-9]+"]
    if release >= (1, 2, 0):
        displacement = measured["framewise_displacement"].dropna()
        metadata |= {
            "DummyScans": dummy_scans,
            "ScanStart": dummy_scans * TR,
            "NumberOfVolumes": volumes,
            "FDMean": displacement.mean(),
            "FDPerc": 100 * (displacement > 0.5).mean(),
        }
        metadata |= {} if slice_times is None else {"SliceTiming": list(slice_times)}
    if release >= (1, 3, 0):
        metadata |= {"HALFpipeVersion": version, "ConfoundRegressors": list(spikes.columns)}

    folder = root / "derivatives" / "halfpipe"
    run = "_".join(only(entities, "sub", "ses", "task", "run", "dir"))
    tables = func(folder, run).joinpath(*only(run, "task") if release >= (1, 2, 0) else [])
    # SamplingFrequency really holds the repetition time, in seconds.
    sidecar = save_json(
        tables / f"{run}_feature-{feature}_atlas-{atlas}_timeseries.json",
        metadata | {"SamplingFrequency": TR, "Coverage": covered.astype(float).tolist()},
    )
    table = sidecar.with_suffix(".tsv")
    np.savetxt(table, np.where(covered, cleaned.T, np.nan), fmt="%.10f", delimiter="\t")

    image = confounds = None
    if setting:
        stem = func(folder, run) / f"{run}_setting-{setting}"
        save_json(Path(f"{stem}_bold.json"), metadata)
        image = write_image(Path(f"{stem}_bold.nii.gz"), np.where(covered[:, None], cleaned, 0))
        mask = nib.Nifti1Image(covered.astype(np.uint8)[:, None, None], nib.load(image).affine)
        mask.to_filename(f"{stem}_desc-brain_mask.nii.gz")
        # The tool cleans this table as it cleans the image, so its spikes are gone.
        left = measured.iloc[kept].copy()
        left[:] = _without(left.to_numpy().T, spikes).T
        left.to_csv(f"{stem}_desc-confounds_regressors.tsv", sep="\t", index=False, na_rep="n/a")
    if fmriprep:
        names = "_".join(only(entities, "sub", "ses", "task", "dir", "run"))
        built_in = "25.1.4" if release >= (1, 3, 0) else "20.2.7"
        confounds = write_confounds(folder.with_name("fmriprep"), names, measured, built_in)
    if spec:
        settings = {"dummy_scans": dummy_scans, "slice_timing": slice_timing}
        content = {"halfpipe_version": version, "schema_version": "3.0"}
        content |= {"global_settings": settings, "files": [{"path": "/data", "datatype": "bids"}]}
        save_json(root / "spec.json", content)
    return SimpleNamespace(
        folder=folder, table=table, sidecar=sidecar, image=image, confounds=confounds, kept=kept
    )
