"""The Bayesian model: calibration on draws from its prior, and real data."""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.tables import print_table, rate
from benchmarks.validation.jobs import quiet_study
from bidsapp.models.bayes import BayesRun, Model, fit_bayes
from bidsapp.models.bayes.estimates import estimate_contrasts
from bidsapp.models.bayes.questions import Linear
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.inference.flips import sign_flips
from bidsapp.models.inference.values import fit_values
from bidsapp.models.noise.autoregressive import colour
from bidsapp.runtime.parallel import Workers
from tests import real
from tests.models.bayes import draws
from tests.reference.bayes import profile
from tests.studies import real_data

FORMS = {
    "Default": {},
    "Distributed, white noise": {"distributed": True, "order": 0},
    "Every option": draws.EVERYTHING,
}
PARTS = {"Responsiveness": [-3, -2], "Shape": range(4), "Noise": [9, 10, 11]}
GROUPS = [
    *(((size, 1), (size, 2)) for size in (0, 2)),
    *(((size, 1), (size + 0.25, 1)) for size in (0, 2)),
]
"""Two groups' responses and noise."""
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
            "Chains": np.round(np.bincount(sampled.ravel()) / sampled.size, 3).tolist(),
        }
        for name, sampled, prior in zip(
            ("responding conditions", "knots"), counts, priors, strict=True
        )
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


def fitted_people(run, size, sd, rng, count=1500):
    """(3, count): posterior means, probabilities and estimates, in AR(1) noise with drift."""
    volumes, model = run.series.shape[1], Model(1, 2.0)
    noise = colour(rng.standard_normal((count, volumes)), np.array([0.4]))
    noise += rng.standard_normal((count, 1)) * np.linspace(0, 1, volumes)
    run = replace(run, series=profile(run, 2.0, (2, 5, 1, 8), np.array([size])) + sd * noise)
    answers = fit_bayes([run], model, sample=0).answers
    estimates = estimate_contrasts([run], model, [Linear(np.ones(1))])
    return np.hstack([answers.effect, answers.probability, estimates.effect]).T


def group_rows():
    """2,000 studies of 12 against 12, drawn from 1,500 fitted people of each kind."""
    rng, few = np.random.default_rng(0), 1.0 * (np.arange(24) < 12)
    contrast, signs = Contrast(few, np.ones((24, 1))), sign_flips(24, 1000, rng)
    blocks, events = 20.0 + 40 * np.arange(9), np.cumsum(rng.uniform(4, 14, 40))
    for name, onsets, length, unit in (
        ("16 s blocks", blocks, 16, 1),
        ("1 s events", events, 1, 2),
    ):
        kinds = np.zeros(len(onsets), dtype=int)
        run = BayesRun(np.empty((0, 200)), onsets, kinds + float(length), kinds)
        people = {
            (size, sd): fitted_people(run, unit * size, sd, rng)
            for size, sd in dict.fromkeys(kind for pair in GROUPS for kind in pair)
        }
        for pair in GROUPS:
            drawn = np.dstack([rng.choice(people[x], (2000, 12), axis=1) for x in pair])
            means, probability, estimates = drawn
            found = (
                fit_values(values, 1.0 * np.isfinite(probability), contrast, signs).p <= 0.05
                for values in (means, estimates)
            )
            yield {
                "Design": name,
                "Responses": " and ".join(f"{unit * size:g}%" for size, _ in pair),
                "Noise": " and ".join(f"{sd}%" for _, sd in pair),
                **dict(zip(("Posterior means", "Estimates"), map(rate, found), strict=True)),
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
    print_table("Groups found to differ, at 5%", list(group_rows()))
    if data := real_data():
        print_table("Real data", list(real_rows(data)))


if __name__ == "__main__":
    main()
