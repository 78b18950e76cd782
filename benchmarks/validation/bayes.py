"""The Bayesian model: calibration on draws from its prior, and real data."""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.tables import print_table, rate
from benchmarks.validation.jobs import quiet_study
from bidsapp.models.bayes import fit_bayes
from bidsapp.parallel import Workers
from tests import real
from tests.models.bayes import draws
from tests.studies import real_data

FORMS = {
    "Default": {},
    "Distributed, white noise": {"distributed": True, "order": 0},
    "Every option": draws.EVERYTHING,
}
PARTS = {"Responsiveness": [-3, -2], "Shape": range(4), "Noise": [9, 10, 11]}
WORKERS = Workers(2)


def uniformity(name):
    rng = np.random.default_rng(0)
    run = draws.design(rng, 100, 2, period=24)
    found = draws.ranks(run, draws.model_for(run, **FORMS[name]), 600, rng)
    p = stats.kstest(found, "uniform").pvalue
    least = {part: f"{p[list(columns)].min():.3f}" for part, columns in PARTS.items()}
    inside = (found[:, :4] > 0.05) & (found[:, :4] < 0.95)
    return {"Model": name, **least, "90% intervals of shape": rate(inside)}


def prior_row():
    rng = np.random.default_rng(0)
    run = draws.design(rng, 60, 3, period=20)
    model = draws.model_for(run, **draws.EVERYTHING)
    found = draws.chains(run, model, draws.from_prior(run, model, rng)[0], rng, 20000, 0.0).draws
    counts = np.sum(found[..., -4:-1] != 0, axis=2), found[..., -1].astype(int)
    priors = np.array([3, 1, 1, 1]) / 6, 0.5 ** np.arange(7) / np.sum(0.5 ** np.arange(7))
    return [
        {
            "Number of": name,
            "Prior": np.round(prior, 3).tolist(),
            "Chains": np.round(np.bincount(own.ravel()) / own.size, 3).tolist(),
        }
        for name, own, prior in zip(("responding conditions", "knots"), counts, priors, strict=True)
    ]


def calibration_rows():
    rng = np.random.default_rng(0)
    run = draws.design(rng)
    model = draws.model_for(run)
    run, truth = draws.many_from_prior(run, model, 20000, rng)
    for name, count, sample in (("Modes", 20000, 0), ("Chains", 5000, 5000)):
        some = replace(run, series=run.series[:count])
        fit = fit_bayes([some], model, sample=sample, ess=100, workers=WORKERS)
        given, responds = draws.calibration(fit, truth[:count], 0.75, 0.85)
        yield {
            "Fit": name,
            "Mean probability": f"{given.mean():.2f}",
            "Respond": rate(responds),
            "90% intervals cover": rate(draws.covered(fit, truth[:count])),
            "Failed": f"{fit.failed.sum()} of {count}",
        }


def real_rows(data):
    with quiet_study() as study:
        ours, theirs = real.haxby_halves(data, study.root)
    yield {"Data": "haxby, odd and even runs", "Result": f"r = {ours:.3f}; nilearn {theirs:.3f}"}
    for name in ("rest-regions", "rest-slice"):
        for period in (40, 80):
            with quiet_study() as study:
                found = real.rest_with_blocks(data, name, study.root, period)
            passing = f"{np.sum(found > 0.95)} of {len(found)} pass 0.95"
            yield {"Data": f"{name}, blocks of {period // 2} s", "Result": passing}


def main():
    print_table("Least p for uniform ranks, 600 series", list(WORKERS.map(uniformity, list(FORMS))))
    print_table("With the likelihood off", prior_row())
    print_table("Probabilities from 0.75 to 0.85, and intervals", list(calibration_rows()))
    if data := real_data():
        print_table("Real data", list(real_rows(data)))


if __name__ == "__main__":
    main()
