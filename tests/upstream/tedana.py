"""One small run and its raw study, laid out as tedana writes it.

======= =================== ========================= ======================================
version denoised image      dummy scans recorded in   peculiar
======= =================== ========================= ======================================
23.0.2  desc-optcomDenoised (it has no such option)   Accepted and Rejected always written
25.1.0  desc-denoised       Command, tedana_call.sh   desc-confounds_timeseries.tsv
26.0.3  desc-denoised       those, and the log        the header has no units
======= =================== ========================= ======================================

No version writes a sidecar. Only the files and keys that bear on a series and its clock are
written. Nothing is denoised: the denoised image holds the values that were given, and the
combined image holds them with an alternating artefact, so a test can tell which was read.
"""

import json
import os
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pandas as pd

VERSIONS = ("23.0.2", "25.1.0", "26.0.3")
TR = 2.0
ECHO_TIMES = (0.015, 0.03, 0.045)
_RMSE = ["mean", "std", "min", "percentile02", "percentile25", "median"]
_RMSE += ["percentile75", "percentile98", "max"]


def write(
    root,
    values,
    *,
    version,
    dummy_scans=0,
    prefix="sub-01_task-a",
    gscontrol=(),
    verbose=False,
    api=False,
    start_time=None,
):
    """The raw study goes into `root`, and tedana's outputs into its derivatives/tedana.

    `values` is (x, y, z, volumes) of the whole run; voxels of only zeros lie outside the mask.
    `gscontrol` may hold "gsr" and "mir". `api` is for a call from Python. With `start_time`,
    tedana's inputs are slice-time corrected echoes in derivatives/fmriprep.
    """
    major = int(VERSIONS[VERSIONS.index(version)][:2])
    if dummy_scans and major < 25:
        raise ValueError(f"tedana {version} has no --dummy-scans")
    root, values = Path(root), np.asarray(values, dtype=float)
    func = Path(*(part for part in prefix.split("_") if part[:4] in ("sub-", "ses-")), "func")
    derivative = root / "derivatives" / "tedana"
    folder = derivative / func
    folder.mkdir(parents=True, exist_ok=True)
    inputs = _inputs(root, func / prefix, values, start_time)
    registry = {"input img": [os.path.relpath(path, folder) for path in inputs]}

    kept = values[..., dummy_scans:]
    for key, name, image in _images(kept, major, gscontrol, verbose):
        registry[key] = f"{prefix}_{name}.nii.gz"
        _save(folder / registry[key], image, units=major < 26)
    rng = np.random.default_rng(0)
    for name, columns in _tables(major, gscontrol).items():
        table = pd.DataFrame(rng.random((kept.shape[-1], len(columns))), columns=columns)
        table.to_csv(folder / f"{prefix}_desc-{name}.tsv", sep="\t", index=False)
    _json(folder / f"{prefix}_desc-tedana_registry.json", registry)

    names = [path.relative_to(root).as_posix() for path in inputs]
    if api:
        option = f"dummy_scans={dummy_scans}, " * (major >= 25)
        command = f"tedana_workflow(data={names}, prefix={prefix}_, {option}"
        command += f"gscontrol={list(gscontrol) or None}, verbose={verbose})"
    else:
        times = [f"{time * (1 if major >= 26 else 1000):g}" for time in ECHO_TIMES]
        words = ["tedana", "-d", *names, "-e", *times, "--prefix", prefix]
        words += ["--out-dir", folder.relative_to(root).as_posix()]
        words += ["--dummy-scans", str(dummy_scans)] * bool(dummy_scans)
        words += ["--gscontrol", *gscontrol] * bool(gscontrol) + ["--verbose"] * verbose
        command = " ".join(words)
        (folder / "tedana_call.sh").write_text(command)
    maker = {"Name": "tedana", "Version": version, "Command": command}
    description = {"Name": "tedana Outputs", "BIDSVersion": "1.5.0", "DatasetType": "derivative"}
    _json(folder / f"{prefix}_dataset_description.json", {**description, "GeneratedBy": [maker]})

    log = [f"INFO    \tLoading input data: {names}"]
    if dummy_scans and major >= 26:
        log.append(f"WARNING \tRemoving the first {dummy_scans} volumes as dummy scans.")
    minute = len(list(folder.glob("tedana_*.tsv")))
    lines = [f"2025-01-01T12:{minute:02}:00\ttedana.tedana_workflow\t{line}\n" for line in log]
    (folder / f"tedana_2025-01-01T12{minute:02}00.tsv").write_text("".join(lines))
    denoised = folder / registry["denoised ts img"]
    return SimpleNamespace(derivative=derivative, folder=folder, denoised=denoised, inputs=inputs)


def _inputs(root, run, values, start_time):
    raw = {"Name": "Simulated", "BIDSVersion": "1.9.0"}
    timing = {"RepetitionTime": TR}
    if start_time is None:
        return _echoes(root, run, "bold", values, raw, timing)
    _echoes(root, run, "bold", values, raw, timing)
    maker = {"Name": "fMRIPrep", "Version": "24.1.1"}
    description = {**raw, "DatasetType": "derivative", "GeneratedBy": [maker]}
    timing |= {"SliceTimingCorrected": True, "StartTime": start_time}
    root = root / "derivatives" / "fmriprep"
    return _echoes(root, run, "desc-preproc_bold", values, description, timing)


def _echoes(root, run, ending, values, description, timing):
    (root / run).parent.mkdir(parents=True, exist_ok=True)
    _json(root / "dataset_description.json", description)
    paths = []
    for echo, time in enumerate(ECHO_TIMES, 1):
        paths.append(root / f"{run}_echo-{echo}_{ending}.nii.gz")
        _save(paths[-1], _decayed(values, time))
        _json(root / f"{run}_echo-{echo}_{ending}.json", {**timing, "EchoTime": time})
    return paths


def _images(denoised, major, gscontrol, verbose):
    """Each image's key in the registry, its name and its values."""
    inside = denoised.any(axis=-1)
    accepted = denoised - denoised.mean(axis=-1, keepdims=True)
    rejected = accepted.std(axis=-1, keepdims=True) * (-1) ** np.arange(denoised.shape[-1])
    combined = denoised + rejected
    desc = "denoised" if major >= 24 else "optcomDenoised"
    yield "adaptive mask img", "desc-adaptiveGoodSignal_mask", len(ECHO_TIMES) * inside
    yield "denoised ts img", f"desc-{desc}_bold", denoised
    yield "combined img", "desc-optcom_bold", combined
    if verbose or major < 24:
        yield "high kappa ts img", "desc-optcomAccepted_bold", accepted
        yield "low kappa ts img", "desc-optcomRejected_bold", rejected
    if "gsr" in gscontrol:
        yield "has gs combined img", "desc-optcomWithGlobalSignal_bold", combined + rejected
        yield "removed gs combined img", "desc-optcomNoGlobalSignal_bold", combined
    if "mir" in gscontrol:
        yield "mir denoised img", "desc-optcomMIRDenoised_bold", denoised - accepted / 10
        if verbose or major < 24:
            yield "ICA accepted mir denoised img", "desc-optcomAcceptedMIRDenoised_bold", accepted
    if verbose:
        yield "whitened img", "desc-optcom_whitened_bold", accepted + rejected
        for echo, time in enumerate(ECHO_TIMES, 1):
            for key, desc, image in (
                ("denoised", "Denoised", denoised),
                ("high kappa", "Accepted", accepted),
                ("low kappa", "Rejected", rejected),
            ):
                yield f"{key} ts split img", f"echo-{echo}_desc-{desc}_bold", _decayed(image, time)


def _tables(major, gscontrol):
    """Each table's columns."""
    components = [f"ICA_{index}" for index in range(3)]
    tables = {"ICA_mixing": components, "PCA_mixing": [f"pca_{index}" for index in range(3)]}
    if "mir" in gscontrol:
        tables["ICAMIRDenoised_mixing"] = components
    if major >= 25:
        signals = {"gsr": "global_signal", "mir": "mir_global_signal"}
        tables["confounds_timeseries"] = [f"rmse_{name}" for name in _RMSE]
        tables["confounds_timeseries"] += [signals[key] for key in signals if key in gscontrol]
    elif "gsr" in gscontrol:
        tables["globalSignal_timeseries"] = ["global_signal"]
    return tables


def _decayed(values, echo_time):
    return values * np.exp(-echo_time / 0.04)


def _save(path, values, units=True):
    kind = np.float32 if values.ndim == 4 else np.int32
    image = nib.Nifti1Image(values.astype(kind), np.diag([3.0, 3, 3, 1]))
    image.header.set_zooms((3, 3, 3, TR)[: values.ndim])
    if units:
        image.header.set_xyzt_units("mm", "sec")
    image.to_filename(path)


def _json(path, content):
    path.write_text(json.dumps(content, indent=4))
