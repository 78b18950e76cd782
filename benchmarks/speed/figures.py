"""The report's maps against nilearn's own plots of them: three figures of three rows each."""

import io
import warnings
from functools import partial
from types import SimpleNamespace

import nibabel as nib
import numpy as np
from matplotlib.figure import Figure
from nilearn import datasets, plotting
from scipy.ndimage import gaussian_filter

from benchmarks.speed.hewma import seconds
from benchmarks.tables import print_table
from bidsapp.data.geometry import Mesh, Surface, Volume
from bidsapp.report import plots
from bidsapp.report.maps import Layer, map_figure

FIGURES, ROWS = 3, 3
VIEWS = ("left", "lateral"), ("left", "medial"), ("right", "medial"), ("right", "lateral")


def save(figure):
    for kind in ("png", "svg"):
        figure.savefig(io.BytesIO(), format=kind, dpi=200)


def ours(geometry, values, space):
    """With new results each time, so that it pays for sampling the anatomy."""
    known = {"t1w": None, "background": None, "in_mni": True, "by_region": False}
    destination = SimpleNamespace(entities={"space": space})
    stored = SimpleNamespace(geometry=geometry, destination=destination, **known)
    layer = Layer("Effect", np.where(np.abs(values) > 2, values, np.nan), plots.SIGNED)
    for _ in range(FIGURES):
        save(map_figure(stored, [layer] * ROWS, glass=False))


def nilearn_slices(image, template):
    options = {"display_mode": "z", "cut_coords": [*range(-20, 61, 13)], "black_bg": False}
    for _ in range(FIGURES):
        figure = Figure((plots.WIDTH, 1.8 * ROWS))
        for axes in figure.subplots(ROWS):
            plotting.plot_stat_map(
                *(image, template),
                figure=figure,
                axes=axes,
                threshold=2,
                resampling_interpolation="nearest",
                **options,
            )
        save(figure)


def nilearn_surfaces(meshes, depth, values):
    """Rasterised, without which the SVG takes ten times as long."""
    for _ in range(FIGURES):
        figure = Figure((plots.WIDTH, 1.8 * ROWS))
        for row in figure.subplots(ROWS, len(VIEWS), subplot_kw={"projection": "3d"}):
            for axes, (side, view) in zip(row, VIEWS, strict=True):
                where = {"hemi": side, "view": view, "figure": figure, "axes": axes}
                plotting.plot_surf_stat_map(
                    meshes[side], values[side], depth[side], threshold=2, colorbar=False, **where
                )
                axes.set_rasterized(True)
        save(figure)


def in_volume():
    mask = datasets.load_mni152_brain_mask(resolution=2)
    geometry = Volume(mask.get_fdata() > 0, mask.affine)
    values = gaussian_filter(np.random.default_rng(0).standard_normal(mask.shape), 4)
    values *= geometry.mask / values.std()
    image, template = nib.Nifti1Image(values, mask.affine), datasets.load_mni152_template(1)
    mine = partial(ours, geometry, values[geometry.mask], "MNI152NLin2009cAsym")
    return mine, partial(nilearn_slices, image, template)


def on_surface():
    meshes = datasets.load_fsaverage()["inflated"].parts
    depth = datasets.load_fsaverage_data(data_type="sulcal").data.parts
    values = {side: 1.5 * x / x.std() for side, x in depth.items()}
    left, right = (
        nib.cifti2.BrainModelAxis.from_mask(np.ones(len(x)), f"cortex_{side}")
        for side, x in values.items()
    )
    positions = np.vstack([x.coordinates for x in meshes.values()])
    mesh = Mesh(positions, np.vstack([meshes["left"].faces, meshes["right"].faces + len(left)]))
    geometry = Surface(np.ones(len(positions), dtype=bool), left + right, mesh)
    mine = partial(ours, geometry, np.concatenate([*values.values()]), "fsaverage5")
    return mine, partial(nilearn_surfaces, meshes, depth, values)


def main():
    rows = []
    for name, calls in {"2 mm slices": in_volume(), "fsaverage5": on_surface()}.items():
        with plots.style(), warnings.catch_warnings(action="ignore"):
            mine, theirs = seconds(calls, 2)
        times = {"Ours (s)": f"{mine:.1f}", "nilearn's (s)": f"{theirs:.1f}"}
        rows.append({"Maps": name, **times, "Ratio": f"{theirs / mine:.1f}"})
    print_table("Nine rows of maps, saved as PNG and SVG", rows)


if __name__ == "__main__":
    main()
