import pytest
from scipy import stats

from tests.models.bayes.draws import (
    EVERYTHING,
    design,
    model_for,
    ranks,
)


@pytest.mark.parametrize(("form", "count"), [({}, 100), (EVERYTHING, 40)])
def test_true_values_have_uniform_ranks(rng, form, count):
    run = design(rng, 80, 2, period=24)
    found = ranks(run, model_for(run, **form), count, rng)
    assert stats.kstest(found, "uniform").pvalue.min() > 0.001 / found.shape[1]
