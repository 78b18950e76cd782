"""From charts to changes: the steps that one person and a group have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray, spread
from bidsapp.models.changes import Changes
from bidsapp.models.epochs import retained_share
from bidsapp.models.inference.fdr import q_values
from bidsapp.models.published.crossings import first_alarm, zero_crossing
from bidsapp.models.published.maximum import max_t_test
from bidsapp.runtime.parallel import Workers


@dataclass(frozen=True)
class PublishedChanges(Changes):
    """`t` is the peak with its own sign, `effect` the chart there, `onset` the zero crossing, and
    `duration` the count out of control."""

    out_of_control: IntArray
    """The number of volumes after the baseline at which abs(T) reaches T*, significant or not."""
    degrees_of_freedom: FloatArray
    critical: FloatArray
    """T*, at `alpha` for the search over time alone. Both are NaN where there is no test."""


@dataclass(frozen=True)
class Charts:
    """One row a series. A row that is not `tested` is 0 in `z` and `t`."""

    tested: BoolArray
    z: FloatArray
    t: FloatArray
    autocorrelation: FloatArray
    """The autocorrelation of the noise before smoothing. All three are (series, volumes)."""
    freedom: FloatArray

    @classmethod
    def of(
        cls,
        tested: BoolArray,
        z: FloatArray,
        autocovariance: FloatArray,
        freedom: FloatArray,
        weights: FloatArray,
    ) -> Charts:
        """Eq. 9, from values for the tested rows alone, and `variance_weights`."""
        t = z / np.sqrt(autocovariance @ weights)
        rows = np.zeros((3, len(tested), z.shape[1]), dtype=np.float32)
        rows[:, tested] = z, t, autocovariance / autocovariance[:, :1]
        return cls(tested, rows[0], rows[1], rows[2], spread(freedom, tested))


def decide(
    charts: Charts,
    baseline: int,
    bases: Sequence[FloatArray],
    *,
    smoothing: float,
    alpha: float,
    seed: int,
    workers: Workers,
) -> PublishedChanges:
    """Test the charts, and time the significant ones. `bases` is the nuisance of each person."""
    tested, rows = charts.tested, np.arange(len(charts.t))
    height = np.abs(charts.t[:, baseline:])
    peak = baseline + height.argmax(axis=1)
    t = charts.t[rows, peak].astype(np.float64)
    p, critical = max_t_test(
        np.abs(t[tested]),
        charts.autocorrelation[tested],
        charts.freedom[tested],
        baseline,
        smoothing=smoothing,
        alpha=alpha,
        seed=seed,
        workers=workers,
    )
    q, critical = spread(q_values(p), tested), spread(critical, tested)
    significant = q <= alpha
    count = np.maximum(np.count_nonzero(height >= critical[:, None], axis=1), significant)
    alarm = first_alarm(charts.t[significant], critical[significant], baseline)
    onset = zero_crossing(
        charts.t[significant] * np.sign(charts.t[significant, alarm])[:, None], alarm
    )
    retained = [retained_share(basis, onset, onset + count[significant]) for basis in bases]
    return PublishedChanges(
        t=t,
        p=spread(p, tested),
        q=q,
        significant=significant,
        effect=charts.z[rows, peak].astype(np.float64),
        retained=spread(np.mean(retained, axis=0), significant),
        onset=spread(onset, significant),
        onset_low=np.full(len(t), np.nan),
        onset_high=np.full(len(t), np.nan),
        duration=spread(count[significant], significant),
        out_of_control=count,
        degrees_of_freedom=charts.freedom,
        critical=critical,
    )
