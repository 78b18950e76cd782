"""nilearn takes the images, with no warning."""

import nibabel as nib
import numpy as np
import pytest
from matplotlib import pyplot
from nilearn import image, plotting
from nilearn.maskers import NiftiMasker, SurfaceMasker
from nilearn.reporting import get_clusters_table
from nilearn.surface import SurfaceImage
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp import api
from tests.studies import AFFINE, grayordinates, write_sheet

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def sheets(tmp_path):
    sides = {"left": "L", "right": "R"}
    return {side: write_sheet(tmp_path / f"hemi-{x}.surf.gii") for side, x in sides.items()}


def test_a_map_is_plotted_smoothed_and_tabulated(in_volume):
    effect = in_volume.to_nilearn("effect")
    plotting.plot_stat_map(effect)
    assert image.smooth_img(effect, 6).get_fdata().max() > 1
    clusters = get_clusters_table(effect, stat_threshold=3)
    assert clusters["Cluster Size (mm3)"][0] == 27 * 27
    peak = np.linalg.solve(AFFINE, [*clusters.loc[0, ["X", "Y", "Z"]], 1])[:3]
    assert ((peak >= 2) & (peak <= 4)).all()


def test_a_masker_gives_back_the_series(in_volume):
    masker = NiftiMasker(in_volume.to_nilearn("mask"), standardize=None).fit()
    assert_array_equal(
        masker.transform(in_volume.to_nilearn("p")).ravel(), in_volume.table()["p"].astype("f4")
    )
    assert masker.transform(in_volume.to_nilearn("fitted")).shape == (98, len(in_volume.table()))


def test_the_header_has_the_space_and_the_times(in_volume, tmp_path):
    in_volume.to_nilearn("fitted").to_filename(tmp_path / "fitted.nii.gz")
    for found in (nib.load(tmp_path / "fitted.nii.gz"), in_volume.image("fitted")):
        header = found.header
        assert (header.get_zooms(), header["toffset"]) == ((3, 3, 3, 2), 4)
        assert (header.get_xyzt_units(), header["sform_code"]) == (("mm", "sec"), 4)
        assert_array_equal(found.affine, AFFINE)


def test_no_value_never_reads_as_significant(in_volume):
    outside = (0, 0, 0)
    assert np.isnan(in_volume.image("p").get_fdata()[outside])
    filled = [in_volume.to_nilearn(stat).get_fdata()[outside] for stat in ("p", "q", "onset")]
    assert filled == [1, 1, 0]
    kept = in_volume.to_nilearn("p", where=in_volume["onset"] == 100, fill=-1).get_fdata()
    assert np.sum(kept >= 0) == np.sum(in_volume["onset"] == 100) > 0
    with pytest.raises(api.UserError, match="where: it has shape"):
        in_volume.to_nilearn("p", where=in_volume["q"])


def test_a_surface_image_goes_in_and_comes_out(sheets, noise):
    parts = {"left": noise(64, 100), "right": noise(64, 100)}
    parts["right"][:16, 50:70] += 60
    result = api.episodes(api.Run(SurfaceImage(sheets, parts), 2), baseline=80, nprocs=1)
    assert result.details["Neighbourhoods"] == "mesh"
    onset = result.to_nilearn("onset")
    assert_allclose(onset.data.parts["right"][:16], 100, atol=2)
    masker = SurfaceMasker(result.to_nilearn("mask"), standardize=None).fit()
    assert masker.transform(result.to_nilearn("fitted")).shape == (100, 128)
    plotting.plot_surf_stat_map(stat_map=onset, hemi="right")


def test_grayordinates_go_back_to_their_vertices_and_voxels(study, sheets, noise):
    axis = grayordinates(left_out=8)
    values = noise(len(axis), 100)
    values[[0, -1], 50:70] += 80
    run = api.Run(nib.load(study.cifti("01", values, axis)), 2)
    result = api.episodes(run, baseline=80, alpha=0.001, mesh=list(sheets.values()), nprocs=1)
    cortex = result.to_nilearn("onset")
    assert np.flatnonzero(cortex.data.parts["left"]).tolist() == [8]
    mesh = cortex.mesh.parts["left"]
    assert mesh.faces.min() == 8
    assert_array_equal(mesh.coordinates[8:], nib.load(sheets["left"]).darrays[0].data[8:])
    voxels = result.to_nilearn("onset", part="subcortex")
    assert np.argwhere(voxels.get_fdata()).tolist() == [[1, 1, 1]]
    meshless = api.episodes(run, baseline=80, nprocs=1)
    assert meshless.to_nilearn("p", mesh=sheets).shape == (128,)
    with pytest.raises(api.UserError, match="had no mesh"):
        meshless.to_nilearn("p")
