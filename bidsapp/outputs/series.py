"""What is stored of every run: its series and confounds, and motion, events and anatomy."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bidsapp.data.geometry import Regions, Surface, Volume
from bidsapp.data.names import BACKGROUND, BRAIN, KNOWN, NUISANCE, QUALITY, SCALED
from bidsapp.data.series import PreparedRun
from bidsapp.models.arrays import IntArray
from bidsapp.outputs.catalogue import SIGNAL, Quantity, TableKind
from bidsapp.outputs.names import NON_STEADY_STATE, OUTSIDE_CROP
from bidsapp.outputs.writer import Writer

_QUALITY = TableKind(
    "Motion and the mean signal at each stored volume",
    {
        "time": Quantity("Time of the volume", "s"),
        "mean": Quantity("Mean of all series", SIGNAL),
        "displacement": Quantity("Framewise displacement", "mm"),
        "censored": Quantity("1 for a volume that has a regressor of its own"),
    },
)
_KNOWN = TableKind("The run's events.tsv, as it was read", {})
_BACKGROUND = Quantity("The T1-weighted image or, without one, the run's mean", "arbitrary")
_T1W = Quantity("The brain of the T1-weighted image, in 8 bits, for pictures", "arbitrary")
_SERIES = "The run, masked, smoothed and scaled, with nothing regressed out"
_DESIGN = TableKind(
    "The confounds that were fitted with the response, and flags for the volumes left out",
    {
        NON_STEADY_STATE: Quantity("1 for a dummy scan"),
        OUTSIDE_CROP: Quantity("1 for a volume outside --crop"),
    },
)


def store_context(run: PreparedRun, writer: Writer) -> None:
    """What the report draws besides the results."""
    stored = run.stored
    columns = {
        "time": stored.clock.times,
        "mean": stored.values.mean(axis=0, dtype=np.float64),
        "displacement": np.nan if run.displacement is None else run.displacement,
        "censored": 0 if run.censored is None else run.censored.astype(int),
    }
    writer.table(pd.DataFrame(columns), _QUALITY, "timeseries", QUALITY)
    if run.events is not None:
        writer.table(run.events, _KNOWN, "events", KNOWN)
    if run.background is not None and isinstance(stored.geometry, Volume):
        writer.image(run.background, _BACKGROUND, "boldref", BACKGROUND)


def store_t1w(grid: Volume, values: IntArray, writer: Writer) -> None:
    """The anatomy on a grid of its own, which is finer than the run's."""
    metadata = dict(writer.metadata)
    if "Resolution" in metadata:
        metadata["Resolution"] = f"{grid.affine[0, 0]:.4g} mm, finer than the run"
    writer = replace(writer, frame=replace(writer.frame, geometry=grid), metadata=metadata)
    writer.image(values, _T1W, "T1w", BACKGROUND)


def store_run(run: PreparedRun, writer: Writer, crop: tuple[float, float] | None) -> None:
    stored = run.stored
    geometry = stored.geometry
    masked = not isinstance(geometry, Regions)
    quantity = Quantity(_SERIES, SIGNAL, 0 if masked else math.nan)
    writer.over_time(stored.values, quantity, "bold", SCALED)
    if masked:
        mask = Quantity(f"The {geometry.element_name} analysed")
        writer.image(np.ones(geometry.count, dtype=np.uint8), mask, "mask", BRAIN, Type="Brain")
    if isinstance(geometry, Surface) and geometry.mesh:
        writer.mesh(geometry.mesh)
    volume = np.arange(stored.clock.volumes)
    first, stop = map(stored.clock.volumes_before, crop or (stored.clock.start, stored.clock.end))
    flags = {
        NON_STEADY_STATE: (volume < run.dummy_scans).astype(int),
        OUTSIDE_CROP: ((volume < first) | (volume >= stop)).astype(int),
    }
    writer.table(run.confounds.assign(**flags), _DESIGN, "design", NUISANCE)
