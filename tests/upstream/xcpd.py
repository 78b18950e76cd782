"""One small run, laid out as XCP-D writes it.

======= ============================ ======================== ===============================
version outliers                     dummy scans recorded in  peculiar
======= ============================ ======================== ===============================
0.2.0   interpolated                 sidecar, qc.csv          table without a header
0.5.0   removed; desc-interpolated   desc-linc_qc.csv         NIfTI header gives a TR of 1 s
0.14.1  removed or interpolated      desc-linc_qc.tsv, toml   seg-, Sources, StartTime
26.2.0  likewise, by `denoising`     likewise                 atlas- again, --censor-between
======= ============================ ======================== ===============================

Only the files and keys that bear on a series and its clock are written. Nothing is denoised or
filtered: a volume that is kept holds the value that it was given.
"""

import json
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

VERSIONS = ("0.2.0", "0.5.0", "0.14.1", "26.2.0")
TR = 2.0
FD = "framewise_displacement"
MOTION = [f"{kind}_{axis}" for kind in ("rot", "trans") for axis in "xyz"]


def write(
    root,
    values,
    *,
    version,
    dummy_scans=0,
    removed=(),
    between=(),
    interpolated=False,
    auto=False,
    censoring=True,
    qc=True,
    band=(0.01, 0.08),
    start_time=None,
    uncovered=(),
    cifti=False,
    preprocessed=None,
    run="sub-01_task-cue_run-1",
):
    """Write `values` (regions, volumes of the whole run) into the data set `root`.

    `removed` (too much motion) and `between` (--censor-between) count volumes of the whole run.
    `interpolated` is --dcan-qc in 0.5.0 and --output-type interpolated later. `auto` is
    --dummy-scans auto. `censoring=False` is --fd-thresh 0 and `qc=False` is --linc-qc n. `band`
    is the pass band on record, or None. `start_time` is fMRIPrep's. `uncovered` regions are n/a
    in the table. fMRIPrep's outputs go to the folder `preprocessed`; without it, the link to
    them leads nowhere. Region i is voxel (i, 0, 0), or vertex i, and the column `region<i>`.

    Returns the paths `image`, `smoothed`, `table` (None for CIFTI in 0.2.0, whose ptseries is left
    out) and `filled` (desc-interpolated, or None), and `volumes`: the volume of the whole run that
    each row of the first three stands for.
    """
    root, values = Path(root), np.asarray(values, float)
    first, modern = version == "0.2.0", version in VERSIONS[2:]
    if version not in VERSIONS or (len(between) and version != "26.2.0"):
        raise ValueError(f"no such layout of XCP-D {version}")
    if (not modern and not (censoring and qc)) or (first and (auto or band is None)):
        raise ValueError(f"no such layout of XCP-D {version}")
    if not censoring and len(removed) + len(between):
        raise ValueError("nothing is flagged without censoring")
    if (dummy_scans if first else 0) in removed:
        raise ValueError("XCP-D sets the first displacement to 0")

    whole = np.arange(values.shape[1])
    moved, short = np.isin(whole, removed), np.isin(whole, between)
    grid = whole[dummy_scans:]
    good = grid[~(moved | short)[grid]]
    curve = make_interp_spline(good, values[:, good], k=1 if first else 3, axis=1)
    filled = values.copy()
    gaps = np.setdiff1d(grid, good)
    filled[:, gaps] = curve(gaps.clip(good[0], good[-1]))
    volumes = grid if first or (modern and interpolated) else good

    owners = [part for part in run.split("_") if part.startswith(("sub-", "ses-"))]
    stem = "/".join([*owners, "func", run])
    space = f"{stem}_space-{'fsLR' if cifti else 'MNI152NLin2009cAsym'}"
    den = "_den-91k" * cifti
    dense, extension = space + (den or "_res-2"), ".dtseries.nii" if cifti else ".nii.gz"
    source = f"{dense}{'' if cifti else '_desc-preproc'}_bold{extension}"
    confounds = f"{stem}_desc-confounds_timeseries.tsv"
    timing = {"RepetitionTime": TR, "SliceTimingCorrected": start_time is not None}
    timing |= {} if start_time is None else {"StartTime": start_time}
    motion = pd.DataFrame(0.0, index=whole, columns=MOTION)
    motion[FD] = np.where(moved, 1.0, 0.05) * (whole > 0)
    motion["trans_x"] = np.cumsum(motion[FD] * (-1.0) ** whole)

    about = {"BIDSVersion": "1.4.0", "DatasetType": "derivative"}
    tools = [{"Name": "fMRIPrep", "Version": "22.0.0"}]
    if preprocessed is not None:
        preprocessed = Path(preprocessed).resolve()
        name = {"Name": "fMRIPrep - fMRI PREProcessing workflow", "GeneratedBy": tools}
        _json(preprocessed / "dataset_description.json", about | name)
        _image(preprocessed / source, values, TR, timing)
        unsteady = range(dummy_scans * auto)
        flags = {f"non_steady_state_outlier{i:02}": (whole == i).astype(int) for i in unsteady}
        _table(preprocessed / confounds, motion.assign(**flags, **{FD: motion[FD][1:]}))
    about["Name"] = "XCP-D: A Robust Postprocessing Pipeline of fMRI data"
    about["GeneratedBy"] = [{"Name": "xcp_d", "Version": version}, *tools]
    if modern:
        about["DatasetLinks"] = {"preprocessed": str(preprocessed or "/fmriprep-in-a-container")}
    _json(root / "dataset_description.json", about)

    threshold = (0.2 if first else 0.3) * censoring
    if first:
        motion.loc[dummy_scans, FD] = 0
    _table(root / f"{stem}_motion.tsv", motion.loc[grid])
    if modern:
        _json(root / f"{stem}_motion.json", {"Sources": [f"bids:preprocessed:{confounds}"]})
    if censoring:
        masks = {FD: moved}
        if version == "26.2.0":
            masks |= {"censor_between": short, "denoising": moved | short}
        _table(root / f"{stem}_outliers.tsv", pd.DataFrame(masks).astype(int).loc[grid])
        if not first:
            more = {"Threshold": threshold, "Sources": [f"bids::{stem}_motion.tsv"]}
            notes = {FD: {"Threshold": threshold}} | (more if modern else {})
            _json(root / f"{stem}_outliers.json", notes)
    counts = {"num_censored_volumes": [len(gaps)]}
    if not modern:
        counts["nVolsRemoved"] = dummy_scans
        name = f"{space}{den}{'' if first else '_desc-linc'}_qc.csv"
        pd.DataFrame(counts).to_csv(root / name, index=False)
    elif qc:
        counts |= {"num_dummy_volumes": dummy_scans, "num_retained_volumes": len(good)}
        _table(root / f"{space}{den}_desc-linc_qc.tsv", pd.DataFrame(counts))

    denoised = f"{dense}_desc-denoised_bold{extension}"
    series = pd.DataFrame(filled[:, volumes].T).add_prefix("region")
    series.iloc[:, list(uncovered)] = 0.0 if first else np.nan
    if modern:
        cutoffs = ("High-pass cutoff (Hz)", "Low-pass cutoff (Hz)", "Filter order")
        filters = band and {"Bandpass filter": dict(zip(cutoffs, (*band, 2), strict=True))}
        sources = [f"bids:preprocessed:{source}"] + [f"bids::{stem}_outliers.tsv"] * censoring
        sidecar = timing | {"SoftwareFilters": filters, "Sources": sources}
        derived = {"Sources": [f"bids::{denoised}"]}
        smooth = {"FWHM": 6, "SoftwareFilters": filters} | derived
        entity = "seg" if version == "0.14.1" else "atlas"
        table = root / f"{space}_{entity}-Gordon_stat-mean_timeseries.tsv"
        _json(table.with_suffix(".json"), {"SamplingFrequency": "TR"} | derived)
        coverage = pd.DataFrame({"Node": series.columns, "coverage": series.notna().mean().array})
        _table(root / f"{space}_{entity}-Gordon_stat-coverage_bold.tsv", coverage)
        settings = {
            "mode": "none",
            "dummy_scans": "auto" if auto else int(dummy_scans),
            "fd_thresh": threshold,
            "output_interpolated": interpolated,
            "bandpass_filter": band is not None,
            "linc_qc": qc,
        }
        lines = ["[environment]", f'version = "{version}"', "", "[workflow]"]
        lines += [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
        log = root / owners[0] / "log" / "20260101-120000_00000000-0000-4000-8000-000000000000"
        _made(log / "xcp_d.toml").write_text("\n".join(lines) + "\n")
    else:
        sidecar = {"RepetitionTime": TR, "nuisance parameters": "36P"}
        sidecar |= {"Freq Band": band} if band else {}
        sidecar |= {"dummy vols": int(dummy_scans)} if first else {}
        smooth, table = {"FWHM": 6}, root / f"{space}_atlas-Gordon{den}_timeseries.tsv"
    if first and cifti:
        table = None
    else:
        _table(table, series, header=not first)

    step = 1.0 if version == "0.5.0" and not cifti else TR
    paths = {"table": table, "filled": None}
    paths["image"] = _image(root / denoised, filled[:, volumes], step, sidecar)
    name = f"{dense}_desc-denoisedSmoothed_bold{extension}"
    paths["smoothed"] = _image(root / name, filled[:, volumes], step, smooth)
    if version == "0.5.0" and interpolated:
        name = f"{dense}_desc-interpolated_bold{extension}"
        paths["filled"] = _image(root / name, filled[:, grid], step, sidecar)
    return SimpleNamespace(volumes=volumes, **paths)


def _made(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _json(path, content):
    _made(path).write_text(json.dumps(content, indent=2))


def _table(path, frame, header=True):
    frame.to_csv(_made(path), sep="\t", index=False, header=header, na_rep="n/a")


def _image(path, values, step, sidecar):
    values = values.astype(np.float32)
    if path.name.endswith(".dtseries.nii"):
        cortex = nib.cifti2.BrainModelAxis.from_mask(np.ones(len(values)), "CortexLeft")
        image = nib.Cifti2Image(values.T, (nib.cifti2.SeriesAxis(0, step, values.shape[1]), cortex))
        image.nifti_header.set_intent("ConnDenseSeries")
    else:
        image = nib.Nifti1Image(values[:, None, None], np.diag([2.0, 2, 2, 1]))
        image.header.set_zooms((2, 2, 2, step))
        image.header.set_xyzt_units("mm", "sec")
    image.to_filename(_made(path))
    _json(path.with_name(path.name.split(".")[0] + ".json"), sidecar)
    return path
