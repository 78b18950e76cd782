"""One run, laid out as giga_connectome 0.5 and 0.6 write it.

Names, sidecars and dropped volumes follow the tool. The values are not denoised or standardised,
so that a test can tell which volume each row was.
"""

import json
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import nilearn
import numpy as np
import pandas as pd
from nilearn.interfaces import fmriprep as loaders

TR = 2.0
SPACE = "space-MNI152NLin2009cAsym_res-2"
MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
PRESETS = {
    "simple": {"denoise_strategy": "simple"},
    "scrubbing.2": {"denoise_strategy": "scrubbing", "fd_threshold": 0.2},
    "scrubbing.5": {"denoise_strategy": "scrubbing", "fd_threshold": 0.5},
    "acompcor50": {"denoise_strategy": "compcor"},
    "icaaroma": {"denoise_strategy": "ica_aroma"},
}


def save_json(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, indent=4))
    return path


def only(entities, *keys):
    """The named parts of `entities`, in the order of `keys`."""
    parts = {part.split("-")[0]: part for part in entities.split("_")}
    return [parts[key] for key in keys if key in parts]


def func(root, entities):
    return Path(root, *only(entities, "sub", "ses"), "func")


def confounds_table(volumes, dummy_scans=0, moved=(), dvars=None):
    """fMRIPrep's table of a whole run.

    `moved` lists volumes that moved 1 mm, or maps volumes to millimetres; the others moved less
    than 0.1 mm. `dvars` maps volumes to their standardised DVARS, which is otherwise 1.
    """
    rng = np.random.default_rng(0)
    index = np.arange(volumes)
    columns = {}
    for name in [*MOTION, "white_matter", "csf", "global_signal"]:
        signal = rng.normal(0, 0.01, volumes)
        change = np.diff(signal, prepend=np.nan)
        columns |= {name: signal, f"{name}_derivative1": change}
        columns |= {f"{name}_power2": signal**2, f"{name}_derivative1_power2": change**2}
    displacement, jumps = rng.uniform(0.02, 0.1, volumes), np.ones(volumes)
    for volume in moved:
        displacement[volume] = moved[volume] if isinstance(moved, dict) else 1.0
    for volume, size in (dvars or {}).items():
        jumps[volume] = size
    displacement[0] = jumps[0] = np.nan
    columns |= {"framewise_displacement": displacement, "std_dvars": jumps}
    columns["a_comp_cor_00"] = rng.normal(0, 0.1, volumes)
    steady = volumes - dummy_scans
    for order in range(int(2 * steady * TR / 128) - 1):
        wave = np.cos(np.pi * (order + 1) * (np.arange(steady) + 0.5) / steady)
        columns[f"cosine{order:02d}"] = np.pad(wave * np.sqrt(2 / steady), (dummy_scans, 0))
    spikes = np.flatnonzero((displacement > 0.5) | (jumps > 1.5))
    for kind, flagged in (("non_steady_state", range(dummy_scans)), ("motion", spikes)):
        for number, volume in enumerate(flagged):
            columns[f"{kind}_outlier{number:02d}"] = (index == volume).astype(float)
    return pd.DataFrame(columns)


def write_confounds(root, entities, table, version="22.0.1"):
    """An fMRIPrep folder that holds `table`. Returns the table's path."""
    description = {"Name": "fMRIPrep - fMRI PREProcessing workflow", "BIDSVersion": "1.4.0"}
    description |= {"DatasetType": "derivative"}
    description |= {"GeneratedBy": [{"Name": "fMRIPrep", "Version": version}]}
    save_json(root / "dataset_description.json", description)
    path = func(root, entities) / f"{entities}_desc-confounds_timeseries.tsv"
    component = {"Method": "aCompCor", "Mask": "combined", "Retained": True}
    save_json(path.with_suffix(".json"), {"a_comp_cor_00": component})
    table.to_csv(path, sep="\t", index=False, na_rep="n/a")
    return path


def write_image(path, values):
    """A (regions, volumes) array as an image of one voxel per region."""
    image = nib.Nifti1Image(values[:, None, None, :], np.diag([2.0, 2, 2, 1]))
    image.header.set_zooms((2, 2, 2, TR))
    image.header.set_xyzt_units("mm", "sec")
    image.to_filename(path)
    return path


def _preset(name, nilearn_version):
    parameters = dict(PRESETS[name.removesuffix("+gsr")])
    if name.endswith("+gsr"):
        parameters["global_signal"] = "basic"
    if name.startswith("scrubbing"):
        # The tool passes None, which nilearn takes for its default: 3 before 0.13, then 1.5.
        parameters["std_dvars_threshold"] = None
        if nilearn_version:
            release = tuple(int(part) for part in nilearn_version.split(".")[:2])
            parameters["std_dvars_threshold"] = 3 if release < (0, 13) else 1.5
    return {"name": name, "function": "load_confounds_strategy", "parameters": parameters}


def write(
    root,
    values,
    *,
    version,
    dummy_scans=0,
    moved=(),
    dvars=None,
    strategy="simple",
    entities="sub-01_task-test",
    atlas=("Schaefer2018", "100Parcels7Networks"),
    fmriprep=False,
    start_time=None,
    nilearn_version=None,
):
    """Write the (regions, volumes) `values` of a whole run at TR 2 s into the folder `root`.

    `version` is 0.5.0, 0.5.1.dev* or later. `strategy` is a preset's name or the content of a
    custom strategy's file. `fmriprep` keeps the input in `root/../fmriprep`, slice-time corrected
    to `start_time` if that is given. `nilearn_version` stands in for the installed one.
    Returns the paths `table`, `sidecar` and `confounds`, and the volumes `kept`.
    """
    if tuple(int(part) for part in version.split(".")[:2]) < (0, 5):
        raise ValueError("Versions before 0.5 write HDF5 files, which are not imitated.")
    root, values = Path(root), np.asarray(values, dtype=np.float32)
    volumes = values.shape[1]
    custom = isinstance(strategy, dict)
    chosen = strategy if custom else _preset(strategy, nilearn_version)
    aroma = chosen["parameters"].get("denoise_strategy") == "ica_aroma"
    space, desc = ("space-MNI152NLin6Asym", "smoothAROMAnonaggr") if aroma else (SPACE, "preproc")

    measured = confounds_table(volumes, dummy_scans, moved, dvars)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        source = root.parent / "fmriprep" if fmriprep else Path(scratch)
        confounds = write_confounds(source, entities, measured)
        stem = f"{entities}_{space}_desc-{desc}_bold"
        timing = {"RepetitionTime": TR, "SliceTimingCorrected": start_time is not None}
        timing |= {} if start_time is None else {"StartTime": start_time}
        save_json(confounds.with_name(f"{stem}.json"), timing)
        image = write_image(confounds.with_name(f"{stem}.nii.gz"), values)
        regressors, mask = getattr(loaders, chosen["function"])(str(image), **chosen["parameters"])
    kept = np.arange(volumes) if mask is None else mask
    if len(kept) < regressors.shape[1]:
        raise ValueError("The tool writes no table with fewer volumes than regressors.")

    label = chosen["name"].capitalize()
    metadata = {"SamplingFrequency": 1 / TR}
    if version == "0.5.0":
        run = f"{entities}_{space}_atlas-{atlas[0]}"
        table, sidecar = f"{run}_desc-{atlas[1]}{label}", run
    else:
        run = "_".join(only(entities, "sub", "ses", "task", "run"))
        table = f"{run}_seg-{''.join(atlas)}_desc-denoise{label}"
        sidecar = f"{run}_desc-denoise{label}"
        scrubbed = volumes - len(kept) - dummy_scans
        if not version.startswith("0.5"):
            metadata["ICAAROMANoiseComponents"] = []
        elif chosen["function"] == "load_confounds":
            scrubbed = 0  # These builds count only what load_confounds_strategy scrubbed.
        metadata |= {
            "ConfoundRegressors": list(regressors.columns),
            "NumberOfVolumesDiscardedByMotionScrubbing": scrubbed,
            "NumberOfVolumesDiscardedByNonsteadyStatesDetector": dummy_scans,
            "MeanFramewiseDisplacement": measured["framewise_displacement"].mean(),
        }
    sidecar = save_json(func(root, entities) / f"{sidecar}_timeseries.json", metadata)
    table = sidecar.with_name(f"{table}_timeseries.tsv")
    pd.DataFrame(values[:, kept].T).to_csv(table, sep="\t", index=False)

    description = {"BIDSVersion": "1.9.0", "Name": None, "DatasetType": "derivative"}
    description |= {"GeneratedBy": [{"Name": "giga_connectome", "Version": version}]}
    save_json(root / "dataset_description.json", description)
    (root / "logs").mkdir(exist_ok=True)
    (root / "logs" / "CITATION.md").write_text(
        f"giga_connectome (version {version}, ...)\n"
        f"using Nilearn (version {nilearn_version or nilearn.__version__}, RRID:SCR_001362)\n"
        f"... (using a {'custom.json' if custom else strategy} strategy)\n"
    )
    return SimpleNamespace(
        table=table, sidecar=sidecar, confounds=confounds if fmriprep else None, kept=kept
    )
