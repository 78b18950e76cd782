"""The published EWMA of one run."""

from dataclasses import dataclass

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.ewma.chart import control_chart
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.published.decision import Charts, PublishedChanges, decide
from bidsapp.models.published.noise import departures, estimate_noise, noise_obstacle
from bidsapp.models.published.variance import satterthwaite, variance_weights
from bidsapp.models.records import concatenate
from bidsapp.runtime.parallel import SERIAL, Workers, blocks

_BLOCK = 1000


@dataclass(frozen=True)
class PublishedEwmaFit(PublishedChanges):
    """The paper gives no interval for one person's onset: `onset_low` and `onset_high` are NaN."""

    tested: BoolArray
    """False for a series with NaN, or whose baseline holds no noise. Its p and q are NaN."""


def ewma_obstacle(
    volumes: int, baseline: int, nuisance: FloatArray | None = None, order: int = 2
) -> str | None:
    """Why the published EWMA cannot test such a run, if it cannot.

    Parameters
    ----------
    volumes : int
        The number of volumes in the run.
    baseline : int
        The number of opening volumes that hold no response.
    nuisance : ndarray, shape (volumes, k), optional
        Drift and confounds, without the constant.
    order : int
        The order p of the AR noise; 0 for white noise.

    Returns
    -------
    str or None
        The reason, as a phrase for a message; None if there is none.
    """
    return noise_obstacle(volumes, baseline, nuisance, order)


def fit_published_ewma(
    series: FloatArray,
    baseline: int,
    *,
    nuisance: FloatArray | None = None,
    smoothing: float = 0.2,
    order: int = 2,
    moving_average: bool = False,
    alpha: float = 0.05,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> PublishedEwmaFit:
    """Test each series of one run for a departure from its baseline, as Lindquist (2007) does.

    The noise is estimated from each baseline and then taken as known.

    Parameters
    ----------
    series : ndarray, shape (series, volumes)
        One run, with nothing regressed out. A row with NaN, or with no noise in its baseline, is
        not tested.
    baseline : int
        The number of opening volumes that hold no response.
    nuisance : ndarray, shape (volumes, k), optional
        Drift and confounds, without the constant.
    smoothing : float
        The paper's lambda (Eq. 4), in (0, 1]: the weight of the newest volume. Smaller is smoother.
    order : int
        The order p of the AR noise; 0 for white noise.
    moving_average : bool
        Whether the noise is ARMA(1,1), in which case `order` must be 1.
    alpha : float
        The false discovery rate over series, and the level of the control limit T*.
    seed : int
        The seed of the Monte Carlo draws of max abs(T) (Eq. 15).
    workers : Workers
        The threads that share the work. Their number does not change the result.

    Returns
    -------
    PublishedEwmaFit
        One value a series: p, q, the chart at its peak, the onset by zero crossing (Eq. 17), and
        the number of volumes out of control. Times are in volumes, and effects in the units of
        `series`.

    Raises
    ------
    ValueError
        If `ewma_obstacle` gives a reason, or `moving_average` comes with an `order` other than 1.
    """
    volumes = series.shape[1]
    if reason := ewma_obstacle(volumes, baseline, nuisance, order):
        raise ValueError(reason)
    basis, weights = nuisance_basis(nuisance, volumes), variance_weights(volumes, smoothing)

    def chart(rows: slice) -> Charts:
        cleaned, tested = departures(series[rows], basis, baseline)
        noise = estimate_noise(cleaned[tested, :baseline], order, moving_average)
        autocovariance = noise.autocovariance(volumes)
        z = control_chart(cleaned, baseline, smoothing)[tested]
        return Charts.of(
            tested, z, autocovariance, satterthwaite(autocovariance[:, :baseline]), weights
        )

    charts = concatenate(workers.map(chart, blocks(len(series), _BLOCK), "EWMA charts"))
    changes = decide(
        charts, baseline, [basis], smoothing=smoothing, alpha=alpha, seed=seed, workers=workers
    )
    return PublishedEwmaFit(**vars(changes), tested=charts.tested)
