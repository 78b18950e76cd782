"""Print the onsets found in a simulated study beside the true ones.

Usage: python -m bidsapp.simulate.compare STUDY RESULTS
"""

import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd

from bidsapp.inputs.files import read_json
from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.simulate import layout
from bidsapp.simulate.crossover import EVENT, OPTIONS
from bidsapp.simulate.layout import SPACE, TASK

_SAME_EVENT = 6.0
"""Seconds."""


def onset_table(study: Path, results: Path) -> pd.DataFrame:
    """A row for each region with a sustained response. Times are those of its first episode.

    Found values are medians over the voxels that have one; NaN if `episodes` was not run.
    """
    truth = _table(study / layout.TRUTH_TABLE)
    rows = []
    for name, inside in _regions(study).items():
        if name == "bursts":
            continue
        episodes = truth[truth["region"] == name]
        firsts = episodes.drop_duplicates("participant_id")
        people = [_participant_prefix(results, person) for person in firsts["participant_id"]]
        found = pd.Series([_median(prefix, "onset", "ewma", inside) for prefix in people])
        group = results / "group" / f"{TASK}_{SPACE}"
        rows.append(
            {
                "region": name,
                "true count": len(episodes) / len(firsts),
                "found count": _episodes_median(group, "count", inside),
                "true onset": firsts["onset"].mean(),
                "episodes": _episodes_median(group, "onset", inside),
                "HEWMA": _median(group, "onset", "hewma", inside),
                "multi-path": _median(group, "onset", "multipath", inside),
                "EWMA": found.mean(),
                "true SD": firsts["onset"].std(ddof=0),
                "found SD": _median(group, "onsetsd", "multipath", inside),
                "true duration": firsts["duration"].mean(),
                "found duration": _median(group, "duration", "multipath", inside),
            }
        )
    return _with_anatomy(pd.DataFrame(rows), study)


def burst_errors(study: Path, results: Path) -> FloatArray:
    """For each true burst, the onset of PFM's nearest positive event minus the true onset."""
    truth = _table(study / layout.TRUTH_TABLE)
    errors = []
    for person, bursts in truth[truth["region"] == "bursts"].groupby("participant_id"):
        events = _table(Path(f"{_participant_prefix(results, str(person))}_desc-pfm_events.tsv"))
        found = np.append(events["onset"][events["trial_type"] == "positive"], np.inf)
        errors += [min(found - onset, key=abs) for onset in bursts["onset"]]
    return np.array(errors)


def crossover_table(study: Path, results: Path) -> pd.DataFrame:
    """A row for each true effect of a crossover, and each of `hewma` and `episodes` that tested it.

    Times are from the injection. Found values are medians over the voxels that have one.
    """
    regions, rows = _regions(study), []
    for true in _table(study / layout.TRUTH_CONTRASTS).fillna({"contrast": ""}).to_dict("records"):
        inside, label = regions[true["region"]], true["contrast"]
        prefix = results / "group" / (f"{TASK}_{SPACE}" + f"_contrast-{label}" * bool(label))
        for method in ("hewma", "episodes"):
            if not (path := _map_path(prefix, "onset", method)).exists():
                continue
            if read_json(path.with_suffix("").with_suffix(".json")).get("AlignedOn") != EVENT:
                raise ValueError(f"{path} is not on the truth's clock: it needs --align {EVENT}")
            found = inside & np.isfinite(_image(path))
            row = {"region": true["region"], "contrast": label or "(mean)", "method": method}
            row["share found"] = found.sum() / inside.sum()
            for stat in ("onset", "duration", "effect"):
                row |= {f"true {stat}": true[stat], stat: _median(prefix, stat, method, found)}
            rows.append(row)
    if not rows:
        raise ValueError(f"{results} has no results of the group level with {' '.join(OPTIONS)}")
    return _with_anatomy(pd.DataFrame(rows), study)


def main(study: Path, results: Path) -> None:
    if (study / layout.TRUTH_CONTRASTS).exists():
        try:
            table = crossover_table(study, results)
        except ValueError as error:
            sys.exit(str(error))
        units = "Times are seconds from the injection. Effects are in percent, or percent a year."
        print(f"\n{units}\n")
        print(table.to_string(index=False, float_format="{:.3g}".format))
        return
    print("\nSustained responses: how many episodes, and the times of the first, in seconds.")
    print("EWMA is the mean of the participants' own onsets.\n")
    print(onset_table(study, results).to_string(index=False, float_format="{:.1f}".format))
    errors = np.abs(burst_errors(study, results))
    if not len(errors):
        return
    found = errors[errors <= _SAME_EVENT]
    (bursts,) = _with_anatomy(pd.DataFrame({"region": ["bursts"]}), study).to_dict("records")
    where = f" ({bursts[layout.ANATOMY]})" if layout.ANATOMY in bursts else ""
    print(
        f"\nBrief events{where}: PFM found {len(found)} of {len(errors)} within {_SAME_EVENT:g} s, "
        f"with a median onset error of {pd.Series(found).median():g} s."
    )


def _with_anatomy(table: pd.DataFrame, study: Path) -> pd.DataFrame:
    """Say beside each patch where it lies, if the study's truth does."""
    patches = _table(study / layout.TRUTH_LABELS).set_index("name")
    if layout.ANATOMY in patches and len(table):
        table.insert(1, layout.ANATOMY, table["region"].map(patches[layout.ANATOMY]))
    return table


def _participant_prefix(results: Path, person: str) -> Path:
    return results / person / "func" / f"{person}_{TASK}_{SPACE}"


def _median(prefix: Path, stat: str, method: str, inside: BoolArray) -> float:
    return float(pd.Series(_image(_map_path(prefix, stat, method))[inside]).median())


def _episodes_median(prefix: Path, stat: str, inside: BoolArray) -> float:
    """The median over voxels with an episode: counts of 0 and onsets of NaN are left out."""
    if not (path := _map_path(prefix, stat, "episodes")).exists():
        return np.nan
    values = pd.Series(_image(path)[inside])
    return float((values[values > 0] if stat == "count" else values).median())


def _map_path(prefix: Path, stat: str, method: str) -> Path:
    return Path(f"{prefix}_stat-{stat}_desc-{method}_statmap.nii.gz")


def _regions(study: Path) -> dict[str, BoolArray]:
    labels, table = _image(study / layout.TRUTH_IMAGE), _table(study / layout.TRUTH_LABELS)
    return {row["name"]: labels == row["index"] for row in table.to_dict("records")}


def _image(path: Path) -> FloatArray:
    return np.asarray(nib.Nifti1Image.from_filename(path).dataobj, dtype=float)


def _table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
