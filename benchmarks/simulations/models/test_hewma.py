import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bidsapp.models.hewma import fit_hewma
from tests.models.changes import BASELINE, VOLUMES, epoch, three_errors, trend_and_motion
from tests.models.hewma.test_fit import PEOPLE, detrended, group
from tests.reference.ewma import recursion
from tests.reference.noise import NOISES


@pytest.mark.parametrize(
    ("name", "spread", "baseline"),
    [*((name, 0, 30) for name in NOISES), ("AR(0.4, 0.1)", 1, 30), ("AR(0.6, 0.2)", 1, 5)],
)
def test_null_groups_are_rejected_at_the_nominal_rate(rng, name, spread, baseline):
    count, people, volumes = 4000, 16, 90
    series = group(rng, count, people, volumes, NOISES[name]) * rng.lognormal(0, 0.3, (people, 1))
    series += spread * rng.standard_normal((count, people, 1)) * epoch(40, 70, volumes)
    nuisance = [trend_and_motion(rng, volumes, 2) for _ in range(people)]
    fit = fit_hewma(series, baseline, nuisance=nuisance)
    assert abs(np.mean(fit.p <= 0.05) - 0.05) < three_errors(0.05, count, fit.flips)
    assert np.mean(fit.p <= 0.001) < 0.001 + three_errors(0.001, count, fit.flips)


def test_few_null_studies_have_a_familywise_discovery(rng):
    studies = 300
    fits = [fit_hewma(group(rng, 10, 8, 30), 10) for _ in range(studies)]
    least = np.array([fit.familywise_p.min() for fit in fits])
    for level in (1 / 16, 1 / 2):
        assert abs(np.mean(least <= level) - level) < three_errors(level, studies)


def test_a_step_of_half_an_sd_is_found_and_timed(rng):
    count = 600
    fit = fit_hewma(group(rng, count) + 0.5 * epoch(BASELINE, 110), BASELINE)
    assert np.mean(fit.p <= 0.05) > 0.95 - three_errors(0.95, count)
    assert np.nanmedian(np.abs(fit.onset - BASELINE)) <= 2
    assert np.median(fit.effect) == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(("onset", "end"), [(70, 110), (160, 200), (120, VOLUMES), (180, VOLUMES)])
@pytest.mark.parametrize("confounds", [0, 6])
def test_nuisance_distorts_neither_sign_nor_timing_nor_chart(rng, onset, end, confounds):
    sign = rng.choice([-1, 1], 60)
    nuisance = [trend_and_motion(rng, VOLUMES, confounds) for _ in range(PEOPLE)]
    series = group(rng, 60) + 1.5 * sign[:, None, None] * epoch(onset, end)
    series += [regressors @ rng.standard_normal(1 + confounds) for regressors in nuisance]
    fit = fit_hewma(series, BASELINE, nuisance=nuisance)
    assert fit.significant.mean() > 0.9
    assert_array_equal(np.sign(fit.t), sign)
    assert np.mean(fit.effect * sign) == pytest.approx(1.5, rel=0.05)
    assert (np.nanmedian(fit.onset), np.nanmedian(fit.duration)) == (onset, end - onset)
    # The chart's SD is about 0.15 a series, and so 0.02 in this mean.
    expected = recursion(1.5 * epoch(onset, end), BASELINE, 0.2)
    assert_allclose(sign @ fit.chart / len(sign), expected, atol=0.1)


def test_onset_intervals_cover_the_onset(rng):
    amplitude = rng.normal(0.8, 0.3, (400, PEOPLE, 1))
    fit = detrended(group(rng, 400) + amplitude * epoch(100, 150))
    low, high = fit.onset_low[fit.significant], fit.onset_high[fit.significant]
    assert len(low) > 300
    assert np.mean((low <= 100) & (high >= 100)) > 0.95 - three_errors(0.95, len(low))
    assert np.median(high - low) < 10
