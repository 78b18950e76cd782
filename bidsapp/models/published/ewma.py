"""The published EWMA of one run."""

from dataclasses import dataclass

from bidsapp.models.arrays import BoolArray, FloatArray
from bidsapp.models.ewma.chart import control_chart
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.published.decision import Charts, PublishedChanges, decide
from bidsapp.models.published.noise import departures, estimate_noise, noise_obstacle
from bidsapp.models.published.variance import satterthwaite, variance_weights
from bidsapp.models.records import concatenate
from bidsapp.parallel import SERIAL, Workers, blocks

_BLOCK = 1000


@dataclass(frozen=True)
class PublishedEwmaFit(PublishedChanges):
    """The paper gives no interval for one person's onset: `onset_low` and `onset_high` are NaN."""

    tested: BoolArray
    """False for a series with NaN, or whose baseline holds no noise. Its p and q are NaN."""


def ewma_obstacle(
    volumes: int, baseline: int, nuisance: FloatArray | None = None, order: int = 2
) -> str | None:
    """Why the published EWMA cannot test such a run, if it cannot."""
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
    """Test each row of (series, volumes) for a departure from its first `baseline` volumes.

    The arguments are those of `fit_ewma`. With `moving_average` the noise is ARMA(1,1), and
    `order` must be 1.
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
