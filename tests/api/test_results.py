"""Figures, the notebook's view, and the folder behind them."""

import base64
import gc
import io
import pickle
import re
from dataclasses import replace

import matplotlib
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from bidsapp import api
from bidsapp.api import fitting
from tests.api.comparing import QUICK, assert_same, first_session


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(matplotlib.text.Text))


def test_the_main_figure_shows_in_a_notebook_and_saves(in_volume, tmp_path):
    before = dict(matplotlib.rcParams)
    figure = in_volume.plot()
    assert isinstance(figure, Figure) and dict(matplotlib.rcParams) == before
    assert texts(figure) == texts(in_volume.plot("curves"))
    assert imread(io.BytesIO(figure._repr_png_())).std() > 0
    figure.savefig(tmp_path / "figure.svg")
    assert "<svg" in (tmp_path / "figure.svg").read_text()


def test_every_figure_of_the_report_and_a_map_of_any_stat(in_volume):
    assert {"curves", "maps", "carpet"} <= in_volume.figures.keys()
    assert all(in_volume.plot(name).axes for name in in_volume.figures)
    assert "onset (s)" in texts(in_volume.plot("onset"))
    assert "at 120 s" in texts(in_volume.plot("fitted", time=120.5))


@pytest.mark.parametrize(
    ("name", "time", "said"),
    [
        ("curve", None, "no such figure or stat. Choose from curves"),
        ("fitted", None, "Give a time from 4 to 198"),
        ("fitted", 0, "Give a time from 4 to 198"),
        ("onset", 10, "does not change over time"),
        ("curves", 10, "it is for the map of a stat"),
    ],
)
def test_a_wrong_figure_is_told(in_volume, name, time, said):
    with pytest.raises(api.UserError, match=said):
        in_volume.plot(name, time=time)


def test_the_notebooks_view_escapes_names(runs):
    name = '<img src=x onerror="a()">'
    run = replace(runs[2], data=runs[2].data.rename(columns={"insula": name}))
    result = api.episodes(run, nprocs=1)
    page = result._repr_html_()
    assert name in " ".join(result.findings)
    assert "<img src=x" not in page and page.count("&lt;img src=x") >= 2
    assert page.count("<img") == page.count("<table") == 1
    picture = base64.b64decode(re.search('base64,([^"]+)', page)[1])
    assert imread(io.BytesIO(picture)).std() > 0


def test_a_contrast_has_its_own_findings_and_figures(runs):
    result = api.episodes(runs, within=("treatment", "drug", "placebo"), align="injection", **QUICK)
    drug = result.contrasts["drugVsPlacebo"]
    assert set() < set(drug.findings) < set(result.findings)
    assert texts(drug.plot("sides")) == texts(result.plot("drugVsPlacebo sides"))
    assert texts(drug.plot("curves")) != texts(result.plot("curves"))
    with pytest.raises(KeyError, match="drugVsPlacebo"):
        result.contrasts["drug"]


def test_the_report_is_saved(in_volume, tmp_path):
    in_volume.save_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Episodes" in page and "could not be shown" not in page


@pytest.mark.parametrize("design", [{}, {"align": "injection"}])
def test_a_result_outlives_its_folder_by_pickling(runs, tmp_path, design):
    people = [replace(run, events=run.events if design else None) for run in first_session(runs)]
    result = api.hewma(people, baseline=60, work_dir=tmp_path, **design, **QUICK)
    findings, table, pickled = result.findings, result.table(), pickle.dumps(result)
    assert_same(pickle.loads(pickled), result)
    assert any(tmp_path.iterdir())
    del result
    gc.collect()
    assert not any(tmp_path.iterdir())
    copy = pickle.loads(pickled)
    assert copy.findings == findings and copy.table().equals(table) and copy.plot().axes


def test_a_failed_call_leaves_nothing(runs, tmp_path):
    with pytest.raises(api.UserError, match="baseline"):
        api.ewma(runs[0], baseline=4, work_dir=tmp_path)
    assert not any(tmp_path.iterdir())


def test_large_images_are_written_at_once(volume, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_HELD_BYTES", 1000)
    result = api.pfm(volume, baseline=80, work_dir=tmp_path, nprocs=1)
    assert any(tmp_path.rglob("*desc-scaled_bold.nii.gz")) and result.findings


def test_a_result_made_as_released_has_its_numbers_and_no_figure(in_volume):
    bare = api.Result(in_volume._results, in_volume._frame, [])
    assert bare.table().equals(in_volume.table()) and bare._repr_html_() is None
    with pytest.raises(api.UserError, match="no series or sidecars"):
        bare.plot()
