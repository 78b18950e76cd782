"""Each kind of input, and each option of preparation, gives the command line's numbers."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bidsapp import api
from bidsapp.api.options import settings_for
from bidsapp.api.runs import prepare
from bidsapp.runtime.parallel import SERIAL
from tests.api.comparing import assert_same, flags, write
from tests.studies import AFFINE, MOTION, grayordinates, write_sheet

pytestmark = pytest.mark.usefixtures("short_null")
REST = {"baseline": 80, "nprocs": 1}


def by_command(study, method, options):
    study.analyse("participant", "--methods", method, *flags(REST | options))
    return api.load(study.results).participant("01", method)


def with_epoch(values):
    values[:16, 50:70] += 60
    return values


def test_a_confounds_table_is_chosen_from_and_censors(study, noise, rng):
    values = with_epoch(noise(2, 100))
    table = pd.DataFrame(0.01 * rng.standard_normal((100, 7)), columns=[*MOTION, "csf"])
    table["framewise_displacement"] = np.where(np.arange(100) == 60, 2.0, 0.1)
    table.loc[0, "framewise_displacement"] = np.nan
    table["non_steady_state_outlier00"] = np.eye(100)[0]
    study.regions("01", values)
    path, options = study.confounds("01", table), {"confounds": ["motion", "csf"]}
    theirs = by_command(study, "ewma", options | {"fd_threshold": 0.5})
    assert (theirs.details["CensoredVolumes"], theirs.times[0]) == (1, 2)
    for confounds in (table, path):
        run = api.Run(values, 2, confounds=confounds)
        assert_same(api.ewma(run, fd_threshold=0.5, **options, **REST), theirs)
    with pytest.raises(api.UserError, match="confounds='motion'"):
        api.ewma(api.Run(values, 2, confounds=table), **REST)
    with pytest.raises(api.UserError, match=r"^the confounds of run 1: there is no column 'wm'"):
        api.ewma(api.Run(values, 2, confounds=table), confounds="wm", **REST)


def test_dummy_scans_are_found_only_when_asked(noise):
    values = noise(3, 3, 3, 100)
    values[..., :3] += 200
    run = api.Run(nib.Nifti1Image(values, AFFINE), 2)
    starts = [api.ewma(run, **REST, **more).times[0] for more in ({}, {"dummy_scans": "auto"})]
    assert starts == [0, 6]


def test_recordings_give_regressors_and_comparisons(study, runs):
    times = np.arange(-2, 205, 0.05)
    waves = {"cardiac": np.sin(1.07 * np.pi * times) ** 20, "respiratory": np.sin(1.7 * times)}
    samples = pd.DataFrame(waves | {"pupil": np.cos(times / 9)})
    run = replace(runs[0], recordings=api.Recording(samples, 20, -2))
    write(study, [run])
    path = study.path("sub-01_ses-1_task-a_physio.tsv.gz")
    samples.to_csv(path, sep="\t", header=False, index=False)
    keys = {"SamplingFrequency": 20, "StartTime": -2, "Columns": list(samples)}
    study.json("task-a_physio.json", keys)
    options = {"physio": True, "pfm_compare": ["events", "pupil"]}
    theirs, ours = by_command(study, "pfm", options), api.pfm(run, **options, **REST)
    assert theirs.details["HeartRate"] == pytest.approx(64, abs=1)
    assert_same(ours, theirs)
    assert set(ours.tables["correlations"]["recording"]) == {"events", "pupil"}


@pytest.mark.parametrize("method", ["fir", "bayes"])
def test_a_session_of_two_runs(study, runs, method):
    session = [replace(run, session=1, run=run.session, conditions=None) for run in runs[:2]]
    write(study, session)
    options = {"bayes_sample": 0} if method == "bayes" else {"fir_window": (-4, 12)}
    theirs, ours = (
        by_command(study, method, options),
        api.analyse(method, session, **options, **REST),
    )
    assert_same(ours, theirs)
    assert sorted(ours.findings) == sorted(theirs.findings)
    assert [text[:4] for text in ours.contrasts["tone"].findings] == ["tone"]
    assert ours.plot().axes and ours.contrasts["tone"].plot().axes


def test_fir_of_the_events_that_pfm_finds(study, runs):
    run = replace(runs[0], data=runs[0].data[["A1", "V1"]])
    write(study, [run])
    study.analyse("participant", "--methods", "pfm", "fir", "--events", "pfm", *flags(REST))
    ours = api.fir(replace(run, events=None), events="pfm", **REST)
    assert_same(ours, api.load(study.results).participant(1, "fir"))
    assert "circular" in " ".join(ours.warnings)


def test_an_atlas_and_an_hrf_in_memory(study, volume):
    labels = np.ones((8, 8, 8), dtype="i2")
    labels[2:5, 2:5, 2:5] = 7
    names = {1: "rest", 7: "core"}
    hrf = pd.DataFrame({"time": [0, 4, 8, 16], "response": [0, 1, 0.4, 0]})
    study.bold("01", volume.data.get_fdata())
    study.table("atlas.tsv", {"index": list(names), "name": list(names.values())})
    files = {"atlas": study.image("atlas.nii", labels), "hrf": study.table("hrf.tsv", hrf)}
    theirs = by_command(study, "pfm", files | {"mask": study.image("m.nii", volume.mask.dataobj)})
    atlas = api.Atlas(nib.Nifti1Image(labels, AFFINE), names)
    ours = api.pfm(volume, atlas=atlas, hrf=hrf, **REST)
    assert list(ours.table().index) == ["rest", "core"]
    assert_same(ours, theirs)


def test_a_space_goes_through_the_command_lines_writer(study, volume):
    study.bold("01", volume.data.get_fdata())
    theirs = by_command(study, "ewma", {"mask": study.image("m.nii", volume.mask.dataobj)})
    ours = api.ewma(replace(volume, space="MNI152NLin2009cAsym"), **REST)
    assert_same(ours, theirs)
    assert ours.tables["clusters"].equals(theirs.tables["clusters"])
    assert "SpatialReference" not in ours.details and "anatomy" in ours.tables["clusters"]


def test_a_label_atlas_in_memory_names_clusters(volume):
    labels = np.ones((8, 8, 8), dtype="i2")
    labels[2:5, 2:5, 2:5] = 7
    atlas = api.Atlas(nib.Nifti1Image(labels, AFFINE), {1: "rest", 7: "core"})
    result = api.episodes(volume, label_atlas=atlas, **REST)
    assert result.tables["clusters"]["anatomy"][0] == "core"


@pytest.mark.parametrize("kind", ["dense", "parcels", "gifti"])
def test_surfaces(study, noise, kind):
    axis, meshes = grayordinates(left_out=8), {}
    if kind == "gifti":
        path = study.gifti("01", with_epoch(noise(64, 100)))
    elif kind == "dense":
        path = study.cifti("01", with_epoch(noise(len(axis), 100)), axis)
    else:
        parcels = nib.cifti2.ParcelsAxis.from_brain_models([("a", axis[:9]), ("b", axis[9:20])])
        path = study.cifti("01", with_epoch(noise(2, 100)), parcels)
    for side in {"gifti": "L", "dense": "LR", "parcels": ""}[kind]:
        meshes[side] = write_sheet(study.root / f"hemi-{side}_pial.surf.gii")
    theirs = by_command(study, "episodes", {"mesh": list(meshes.values())} if meshes else {})
    options = {"mesh": [nib.load(x) for x in meshes.values()]} if kind == "gifti" else {}
    run = api.Run(nib.load(path), 2, hemisphere="L" if kind == "gifti" else None)
    ours = api.episodes(run, **{"mesh": list(meshes.values())} | options, **REST)
    assert_same(ours, theirs)
    assert ours["onset"][0] == 100
    for stat in ("onset", "fitted"):
        (written,) = study.results.rglob(f"*stat-{stat}_desc-episodes_statmap.*ii")
        mine, other = ours.image(stat), nib.load(written)
        assert type(mine) is type(other)
        arrays = [x.agg_data() if kind == "gifti" else x.get_fdata() for x in (mine, other)]
        np.testing.assert_allclose(*np.nan_to_num(arrays), rtol=1e-4, atol=1e-4)
    assert ours.plot("onset").axes


@pytest.mark.parametrize("names", [[0], [10, 20], ["a b", "NA"]])
def test_odd_names_and_no_events_are_still_drawn(noise, names):
    table = pd.DataFrame(with_epoch(noise(len(names), 100)).T, columns=names)
    result = api.episodes(api.Run(table, 2, events=pd.DataFrame({"onset": []})), **REST)
    assert list(result.table().index) == list(map(str, names))
    assert result.warnings == [] and result.plot().axes
    assert any(f"{names[-1]} rose" in finding for finding in result.findings)


def test_the_users_data_are_left_alone_and_may_change_later(noise):
    values = with_epoch(noise(2, 100)).astype("f4")
    before = values.copy()
    result = api.ewma(api.Run(values, 2), **REST)
    assert_array_equal(values, before)
    values[:] = 0
    result.tables["clusters"]["onset"] = -1.0
    assert result.findings == api.ewma(api.Run(before, 2), **REST).findings


def test_prepare_gives_the_scaled_run(noise, tmp_path):
    settings = settings_for("participant", "ewma", REST)
    prepared = prepare(api.Run(noise(2, 100), 2), tmp_path, settings, SERIAL)
    assert prepared.series.values[:, :40].mean() == pytest.approx(100)
