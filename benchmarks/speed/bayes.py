"""The Bayesian model at 300 volumes and 4 conditions, against its literal NumPy twin."""

import time
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from benchmarks.speed.study import BIN, cost
from benchmarks.tables import print_table
from benchmarks.validation.jobs import quiet_study
from bidsapp.models.bayes import Priors, fit_bayes
from bidsapp.models.bayes.mixing import mixing
from bidsapp.models.bayes.parameters import submodel_prior
from tests.models.bayes.draws import design, model_for
from tests.reference import bayes as twin


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def series_for(run, count, responding, rng):
    series = lfilter([1], [1, -0.3], rng.standard_normal((count, 300)))
    series += rng.standard_normal((count, 1)) * np.linspace(-1, 1, 300)
    for row in series[:responding]:
        row += twin.profile(run, 2.0, rng.gamma(20, [0.05, 0.35, 0.05, 0.5]), rng.gamma(2, 0.75, 4))
    return series


def against_the_twin(run, rng):
    model, run = (
        model_for(run, Priors(noise=1.0)),
        replace(run, series=series_for(run, 512, 512, rng)),
    )
    few = replace(run, series=run.series[:3])
    fit_bayes([few], model, ess=20)  # compiles
    twins = [twin.Posterior([run], model, voxel_series, 1.0) for voxel_series in few.series]
    ours = timed(lambda: fit_bayes([run], model, sample=0))[1] / 512
    theirs = timed(
        lambda: [
            minimize(lambda x, p=p: -p.log_density(x), p.start, method="L-BFGS-B") for p in twins
        ]
    )[1] / len(twins)
    yield _row(
        "Modes of all sub-models; L-BFGS-B on the full one (ms a voxel)", 1e3 * ours, 1e3 * theirs
    )
    fit, seconds = timed(lambda: fit_bayes([few], model))
    drawn, slow = timed(lambda: [p.sample(submodel_prior(model), 800, 100, rng) for p in twins])
    sizes = [mixing(chain[None])[0].min() for chain in drawn]
    yield _row(
        "Effective samples a second, warm-up included",
        np.nansum(fit.ess) / seconds,
        sum(sizes) / slow,
        rate=True,
    )


def _row(name, ours, theirs, rate=False):
    ratio = ours / theirs if rate else theirs / ours
    return {
        "Measure": name,
        "boldwhen": f"{ours:.3g}",
        "NumPy": f"{theirs:.3g}",
        "Ratio": f"{ratio:.0f}",
    }


def whole_job(run, rng):
    with quiet_study() as study:
        study.bold("01", (1000 + 10 * series_for(run, 60000, 1500, rng)).reshape(50, 40, 30, 300))
        events = {"onset": run.onsets, "duration": run.durations}
        study.table("task-a_events.tsv", events | {"trial_type": [f"c{x}" for x in run.conditions]})
        job = cost(
            BIN / "boldwhen",
            study.root,
            study.results,
            "participant",
            "--methods",
            "bayes",
            "--no-report",
        )
        ess = study.read("*stat-ess*.gz")
    return {
        "Wall (min)": f"{job.wall / 60:.1f}",
        "Cores used": f"{job.cpu / job.wall:.2f}",
        "Peak memory (MB)": f"{job.megabytes:.0f}",
        "Sampled": np.isfinite(ess).sum(),
        "With ESS 400": np.sum(ess >= 400),
    }


def main():
    rng = np.random.default_rng(0)
    run = design(rng)
    print_table("bayes against NumPy", list(against_the_twin(run, rng)))
    print_table("bayes: a whole job of 60,000 voxels", [whole_job(run, rng)])


if __name__ == "__main__":
    main()
