"""What a run's report shows beside its results: motion, known events, and the anatomy."""

import numpy as np
import pandas as pd

from bidsapp.data.geometry import Volume
from bidsapp.data.series import PreparedRun
from bidsapp.outputs import names
from bidsapp.outputs.catalogue import SIGNAL, Quantity, TableKind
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


def store_context(run: PreparedRun, writer: Writer) -> None:
    stored = run.stored
    columns = {
        "time": stored.clock.times,
        "mean": stored.values.mean(axis=0, dtype=np.float64),
        "displacement": np.nan if run.displacement is None else run.displacement,
        "censored": 0 if run.censored is None else run.censored.astype(int),
    }
    writer.table(pd.DataFrame(columns), _QUALITY, "timeseries", names.QUALITY)
    if run.events is not None:
        writer.table(run.events, _KNOWN, "events", names.KNOWN)
    if run.background is not None and isinstance(stored.geometry, Volume):
        writer.image(run.background, _BACKGROUND, "boldref", names.BACKGROUND)
