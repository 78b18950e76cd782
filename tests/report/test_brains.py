"""Maps on anatomy, and its names in the findings."""

import re
from xml.etree import ElementTree

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from nilearn import datasets

from bidsapp.data.geometry import Mesh, Surface
from bidsapp.outputs.reader import find_results
from bidsapp.report.maps import Layer, map_figure, picture_of
from bidsapp.report.surfaces import surface_views
from tests.levels.test_anatomy import EPISODES, PUTAMEN, write_atlas, write_run
from tests.report.pages import HOSTILE, text_of
from tests.studies import REPORT, SPACE, find_one

pytestmark = pytest.mark.usefixtures("short_null")

GRID = (97, 115, 97)
TWO_MM = from_matvec(2 * np.eye(3), [-96, -132, -78])
"""fMRIPrep's grid for MNI152NLin2009cAsym."""
RIGHT_TO_LEFT = TWO_MM @ from_matvec(np.diag([-1, 1, 1]), [GRID[0] - 1, 0, 0])


def stored_run(study):
    (stored,) = find_results(study.results, "sub-01")
    return stored


@pytest.mark.parametrize("affine", [TWO_MM, RIGHT_TO_LEFT], ids=["RAS", "LAS"])
def test_the_left_putamen_is_named_and_drawn_on_the_left(study, noise, affine):
    positions = apply_affine(affine, np.moveaxis(np.indices(GRID), 0, -1))
    mask = np.all(np.abs(positions - [0, 4, 2]) <= [34, 6, 6], axis=-1)
    planted = np.linalg.norm(positions[mask] - PUTAMEN, axis=1) <= 4
    values, series = np.zeros((*GRID, 80), np.float32), noise(mask.sum(), 80)
    series[planted, 45:60] += 50
    values[mask] = series
    study.bold("01", values, affine=affine)
    study.image(f"sub-01_task-a_{SPACE}_desc-brain_mask.nii.gz", mask, affine)
    study.analyse("participant", *EPISODES, "ewma", REPORT)

    text = text_of(study.results, "sub-01")
    findings, _, rest = text.partition("Warnings")
    assert len(re.findall(r"The left putamen rose by [\d.]+% at 90 s", findings)) == 2
    assert "right putamen" not in findings
    assert "Desikan-Killiany" in findings
    assert "Slices are on the MNI152 template" in rest
    assert "The glass brain shows" in rest
    assert re.search(r"Cluster Anatomy Size .*? 1 left putamen \d+ -2\d", rest)
    assert "desikan2006" in (study.results / "logs/CITATION.bib").read_text()
    for method in ("ewma", "episodes"):
        assert study.read(f"*{method}_clusters.tsv")["anatomy"][0] == "left putamen"

    stored = stored_run(study)
    first = 1.0 * (stored.labels("episodes") == 1)
    picture = picture_of(stored, first)
    columns = np.nonzero(picture.painted(first) == 1)[1]
    middles = np.array([place for place, _ in picture.captions])
    assert np.all(columns < middles[np.abs(columns[:, None] - middles).argmin(axis=1)])
    assert np.isfinite(picture.shade).sum() > 5 * np.sum(picture.rows >= 0)  # the whole brain


def test_a_persons_own_t1w_lies_under_their_maps(study, noise):
    write_run(study, noise, space="space-T1w")
    affine = from_matvec(np.diag([-1.0, 1, 1]), [50, -20, -20])
    left = apply_affine(affine, np.moveaxis(np.indices((100, 50, 40)), 0, -1))[..., 0] < 0
    (study.root / "sub-01/anat").mkdir()
    t1w = nib.Nifti1Image(np.where(left, 900, 300).astype("i2"), affine)
    t1w.to_filename(study.root / "sub-01/anat/sub-01_desc-preproc_T1w.nii.gz")
    study.analyse("participant", *EPISODES, REPORT)
    text = text_of(study.results, "sub-01")
    assert "Slices are on the participant's T1w" in text
    assert re.search("glass|putamen|Desikan", text) is None
    picture = picture_of(stored_run(study))
    middle, row = round(picture.captions[0][0]), picture.shade[len(picture.shade) // 2]
    assert row[middle - 30] > row[middle + 30] + 0.3


def test_another_species_has_its_mean_image_and_no_names(study, noise):
    write_run(study, noise, space="space-Fischer344")
    study.analyse("participant", *EPISODES, REPORT)
    text = text_of(study.results, "sub-01")
    assert re.search(r"Cluster 1, \d+ voxels around \(-2\d, \d, \d\) mm, rose by", text)
    assert "Slices are on the mean image" in text
    assert re.search("glass|putamen|MNI", text) is None


def test_markup_in_an_atlas_stays_text(study, noise, visit, tmp_path):
    write_run(study, noise)
    atlas = write_atlas(tmp_path, (HOSTILE, "east"), stem="<img src=x onerror=alert(1)>_dseg")
    study.analyse("participant", *EPISODES, "ewma", "--label-atlas", atlas, REPORT)
    text_of(study.results, "sub-01")
    page = visit(study.results / "sub-01.html")
    assert page.title() == "sub-01 · Simulated"
    assert f"{HOSTILE} rose by" in page.locator("#findings").inner_text()
    for part in ("#findings", "#methods"):
        assert atlas.name in page.locator(part).inner_text()
    for shown in ("button.lane", ".place h4", ".brain title", "tbody tr", ".controls output"):
        assert HOSTILE in page.locator(shown).first.text_content()
    drawing = ElementTree.parse(find_one(study.results, "*episodes_curves.svg"))
    assert any(HOSTILE[:30] in text for text in drawing.getroot().itertext())
    assert not [x for x in drawing.iter() if x.tag.endswith("script")]


def test_a_time_of_zero_is_drawn_on_the_glass_brain(reported):
    (stored,) = find_results(reported, "group")
    values = np.where(
        stored.anatomy.labels == stored.anatomy.names.index("left putamen") + 1, 0, np.nan
    )
    figure = map_figure(stored, [Layer("Onset (s)", values, limits=(0, 10))])
    glass = [axes for axes in figure.axes if axes.patches]
    shown = [sum(np.ma.count(image.get_array()) for image in axes.images) for axes in glass]
    assert [count > 0 for count in shown] == [True, True, False, True]


def test_a_folded_mesh_is_inflated_and_its_far_side_is_hidden():
    pial = datasets.load_fsaverage()["pial"].parts["left"]
    kept = np.any(np.abs(pial.coordinates - [0, -10, 5]) > [14, 28, 22], axis=1)
    faces = (np.cumsum(kept) - 1)[pial.faces[kept[pial.faces].all(axis=1)]]
    axis = nib.cifti2.BrainModelAxis.from_mask(kept, "cortex_left")
    insula = np.linalg.norm(pial.coordinates[kept] - [-38, 0, 0], axis=1) < 8

    def pixels_of_insula(kind):
        mesh = Mesh(pial.coordinates[kept].astype(float), faces, {"GeometricType": kind})
        picture = surface_views(Surface(np.ones(len(axis), dtype=bool), axis, mesh))
        assert [text for _, text in picture.captions] == ["Left, lateral", "Left, medial"]
        return [np.sum(x == 1) for x in np.array_split(picture.painted(1.0 * insula), 2, axis=1)]

    (lateral, medial), (buried, _) = pixels_of_insula("Anatomical"), pixels_of_insula("Inflated")
    assert lateral > 3 * buried
    assert medial == 0
