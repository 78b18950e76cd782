import numpy as np
import pytest

from bidsapp.models.episodes import fit_episodes, fit_group_episodes
from bidsapp.models.episodes.result import POOR_FIT
from bidsapp.models.ewma import fit_ewma
from bidsapp.models.hewma import fit_hewma
from tests.models.changes import BASELINE, VOLUMES, epoch, three_errors, trend, trend_and_motion
from tests.models.episodes.test_fit import NOISE, PEOPLE, TRENDS, fit_group, group
from tests.models.shapes import SHAPES, response, true_episodes
from tests.reference.noise import NOISES, ar_noise


@pytest.mark.parametrize("name", SHAPES)
def test_a_group_is_counted_and_timed(rng, name):
    count, truth = 100, true_episodes(name)
    timing = fit_group(group(rng, count) + 2 * response(name)).timing
    right = np.flatnonzero(timing.count == len(truth))
    assert len(right) >= 0.85 * count
    rows = np.isin(timing.episodes.series, right)
    onset, low, high = (x[rows].reshape(-1, len(truth)) for x in timing.episodes.measure("onset"))
    height = timing.episodes.measure("height")[0][rows].reshape(onset.shape)
    assert np.median(np.abs(onset - truth[:, 1])) <= 2
    assert np.median(np.abs(height / (2 * truth[:, 3]) - 1)) <= 0.12
    covered = np.mean((low <= truth[:, 1]) & (truth[:, 1] <= high))
    assert covered > 0.95 - three_errors(0.95, len(right))
    assert np.median(high - low) < 8
    assert np.mean(timing.misfit > POOR_FIT) < 0.05


@pytest.mark.parametrize("name", ["block", "drug curve", "three blocks", "up then down"])
def test_one_person_is_counted_and_timed_with_no_baseline(rng, name):
    series, truth = ar_noise(rng, (1000, VOLUMES), NOISE), true_episodes(name)
    series[:100] += 4 * response(name)
    fit, _ = fit_episodes(series, nuisance=trend(), curved_drift=True)
    assert fit.significant[:100].mean() > 0.9
    assert np.mean(fit.timing.count[:90] == len(truth)) > 0.8
    assert np.median(fit.timing.of_first("onset")[0, :90]) == pytest.approx(truth[0, 1], abs=1)
    assert np.median(fit.timing.of_first("height")[0, :90]) == pytest.approx(4, rel=0.12)


@pytest.mark.parametrize("name", NOISES)
def test_one_persons_null_series_are_rejected_at_the_nominal_rate(rng, name):
    count = 10_000
    series = 100 + ar_noise(rng, (count, VOLUMES), NOISES[name]) * rng.lognormal(size=(count, 1))
    p = fit_episodes(series, BASELINE, nuisance=trend_and_motion(rng))[0].p
    # The errors of these series, of the bootstrap, and of the sample that shows the noise.
    assert abs(np.mean(p <= 0.05) - 0.05) < three_errors(0.05, count, 10_000, 2048)
    assert np.mean(p <= 0.001) < 0.001 + three_errors(0.001, count, 10_000, 2048)


def test_a_burst_of_noise_is_no_episode(rng):
    series = rng.standard_normal((1000, VOLUMES))
    series[:, 170:190] *= 5
    assert np.mean(fit_episodes(series, BASELINE)[0].p <= 0.05) < 0.08 + three_errors(0.08, 1000)


def test_null_groups_are_rejected_at_the_nominal_rate(rng):
    count, people, volumes = 4000, 16, 90
    series = group(rng, count, people, volumes) * rng.lognormal(0, 0.3, (people, 1))
    series += rng.standard_normal((count, people, 1)) * epoch(40, 70, volumes)
    nuisance = [trend_and_motion(rng, volumes, 2) for _ in range(people)]
    fit, _ = fit_group_episodes(series, nuisance=nuisance)
    assert abs(np.mean(fit.p <= 0.05) - 0.05) < three_errors(0.05, count, 5000)
    assert np.all(fit.familywise_p >= fit.p)


def test_intervals_allow_for_people_who_differ_in_time_and_height(rng):
    count, curve = 200, response("block")
    lags = np.rint(rng.normal(0, 3, (count, PEOPLE, 1))).astype(int)
    signal = (
        rng.normal(4, 1.5, lags.shape) * curve[np.clip(np.arange(VOLUMES) - lags, 0, VOLUMES - 1)]
    )
    timing = fit_group(group(rng, count) + signal.astype("f4")).timing
    for name, truth in (("onset", true_episodes("block")[0, 1]), ("height", 4)):
        _, low, high = timing.of_first(name)
        assert abs(np.mean((low <= truth) & (truth <= high)) - 0.95) < three_errors(0.95, count)


@pytest.mark.parametrize("name", ["drug curve", "three blocks", "up then down"])
def test_charts_give_the_first_episode(rng, name):
    series = ar_noise(rng, (300, VOLUMES), NOISE)
    series[:40] += 8 * response(name)
    fits = (
        (fit_ewma(series, BASELINE, nuisance=trend(), discount_swings=False, alpha=0.2), 8),
        (fit_hewma(group(rng, 40) + 2 * response(name), BASELINE, nuisance=TRENDS), 2),
    )
    for fit, size in fits:
        _, onset, duration, _ = true_episodes(name)[0]
        assert np.nanmedian(fit.onset[:40]) == pytest.approx(onset, abs=1)
        assert np.nanmedian(fit.duration[:40]) == pytest.approx(duration, rel=0.1)
        assert np.median(fit.effect[:40][fit.significant[:40]]) == pytest.approx(size, rel=0.1)
