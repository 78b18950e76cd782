"""The accuracy of multi-path change points. Set BOLDWHEN_TEST_DATA for real motion and CO2."""

from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.tables import print_table, rate
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.multipath import CV_SAMPLE, Model, choose_smoothness, fit_multipath
from bidsapp.models.multipath.crossvalidation import CANDIDATES, refits, surest_gain
from bidsapp.models.multipath.fit import prepare
from bidsapp.models.multipath.folds import leave_each_out
from tests.models.multipath import studies
from tests.models.multipath.designs import Population, differences
from tests.models.multipath.studies import KL_FLOOR, ROBINSON, rounded_normal, simulate
from tests.reference.noise import NOISES
from tests.studies import real_data

VOXELS, PEOPLE, BASELINE = 150, 24, 60
SHAPE = (VOXELS, PEOPLE)
COLOURED = {name: noise for name, noise in NOISES.items() if noise}
SAMPLE = 8
"""Voxels for cross-validation in the long tables. Few give a noisier choice, and a short run."""
ROBINSON_GROUPS, THREE_STATE_GROUPS = 60, 25


def mean_and_error(values, digits=2):
    return f"{values.mean():.{digits}f} ± {values.std() / len(values) ** 0.5:.{digits}f}"


def cross_validated(series, baseline, nuisance=None, sample=SAMPLE):
    chosen = choose_smoothness(series[:sample], baseline, nuisance=nuisance).smoothness
    return fit_multipath(series, baseline, nuisance=nuisance, model=Model(smoothness=chosen))


def least_squared_error(series, baseline):
    """The choice by the paper's criterion, the error of the left-out time course, with the same
    candidates, folds and caution."""
    fitter = prepare(series.shape, baseline, None, 2, Model())
    grid, candidates = fitter.grid, list(dict.fromkeys([Model().smoothness, *CANDIDATES]))
    errors = np.zeros((len(candidates), series.shape[1]))
    for values in series:
        fit, _ = fitter.fit(values, None)
        for j, (_, estimate) in enumerate(refits(fit, candidates)):
            folds = leave_each_out(estimate, grid, candidates[j])
            height = fit.effect * estimate.population.responders
            for i, (onset, duration) in enumerate(zip(folds.onset, folds.duration, strict=True)):
                begun = np.bincount(grid.onsets, onset, grid.volumes + 1)
                ended = np.bincount(grid.stop, grid.prior(onset, duration), grid.volumes + 1)
                errors[j, i] += np.var(values[i] - height * np.cumsum(begun - ended)[:-1])
    return candidates[surest_gain(-errors)]


def estimators(rng):
    """Robinson's simulation 1. Each SNR ends with the three distributions together."""
    baseline = ROBINSON.baseline
    for snr in (0.5, 1, 2):
        found = {}
        for area in ROBINSON.areas:
            series = studies.robinson(rng, area, snr, ROBINSON_GROUPS).series
            sample = series[:CV_SAMPLE]
            models = {
                "MLE": Model("mle"),
                "Smoothed EM": Model("smoothed"),
                "MPLE, fixed penalty": Model(),
                "MPLE, CV by likelihood": Model(
                    smoothness=choose_smoothness(sample, baseline).smoothness
                ),
                "MPLE, CV by squared error": Model(
                    smoothness=least_squared_error(sample, baseline)
                ),
            }
            fits = (fit_multipath(series, baseline, model=model) for model in models.values())
            found[area.name] = [studies.distances(f.onset_distribution, area.onset) for f in fits]
        found["all three"] = np.concatenate(list(found.values()), axis=-1)
        for name, distances in found.items():
            cells = ["; ".join(map(mean_and_error, both)) for both in distances]
            yield {"SNR": snr, "Onsets": name, **dict(zip(models, cells, strict=True))}


def three_states(rng):
    shape, drift = (THREE_STATE_GROUPS, PEOPLE), studies.trend(PEOPLE)
    for after in (0, 1, -1, 4):
        timing = rounded_normal(rng, 70, 3, shape, BASELINE), rounded_normal(rng, 50, 8, shape, 10)
        group = simulate(rng, *timing, 2.0, (0.4, 0.1), nuisance=drift)
        series = studies.with_new_level(group, after)
        fit = fit_multipath(series, BASELINE, nuisance=drift, model=Model(states=3))
        errors = np.abs([fit.onset - timing[0].mean(axis=1), fit.duration - timing[1].mean(axis=1)])
        yield {
            "True level after": after,
            "After": mean_and_error(fit.after),
            "Effect (2)": mean_and_error(fit.effect),
            "Mean absolute error of onset": mean_and_error(errors[0]),
            "Of duration": mean_and_error(errors[1]),
        }


def timing(rng, designs):
    """The mean and SD of onset against those of the sample."""
    for (name, noise), spread, design in product(COLOURED.items(), (3, 15), designs):
        onsets = rounded_normal(rng, BASELINE + 3 * spread, spread, SHAPE, BASELINE)
        durations = rounded_normal(rng, 50, 8, SHAPE, 10)
        group = simulate(rng, onsets, durations, 2.0, noise, nuisance=designs[design])
        fit = cross_validated(group.series, BASELINE, designs[design])
        errors = np.stack([fit.onset - onsets.mean(axis=1), fit.onset_sd - onsets.std(axis=1)])
        sizes = np.abs(errors).mean(axis=1)
        yield {
            "Noise": name,
            "Onset SD": spread,
            "Nuisance": design,
            "Mean absolute error of the mean, of the SD": f"{sizes[0]:.2f}, {sizes[1]:.2f}",
            "Both within 2 volumes": rate((np.abs(errors) <= 2).all(axis=0)),
            "Effect (2)": mean_and_error(fit.effect),
        }


def late_responses(rng, designs):
    """Epochs that drift and confounds resemble."""
    epochs = {"step from 120": (120, 999), "160 to 200": (160, 40)}
    for (name, noise), snr, epoch, design in product(COLOURED.items(), (1, 2), epochs, designs):
        onsets = rounded_normal(rng, epochs[epoch][0], 3, SHAPE, BASELINE)
        group = simulate(rng, onsets, epochs[epoch][1], snr, noise, nuisance=designs[design])
        fit = cross_validated(group.series, BASELINE, designs[design])
        yield {
            "Noise": name,
            "SNR": snr,
            "Response": epoch,
            "Nuisance": design,
            "Right sign": rate(fit.effect > 0),
            "Median onset error": f"{np.median(np.abs(fit.onset - onsets.mean(axis=1))):.2f}",
            "Effect over truth": mean_and_error(fit.effect / snr),
            "Unfinished": f"{fit.unfinished.mean():.2f}",
        }


def responders(rng):
    """Robinson's simulation 1. Slower noise gives a wider scatter, and so needs more groups."""
    for (name, noise), groups in zip(NOISES.items(), (100, 100, 400), strict=True):
        row = {"Noise": name, "Groups a cell": groups}
        for count in (20, 15, 10):
            series = studies.robinson(rng, ROBINSON.areas[0], 1.0, groups, noise, count).series
            fit = cross_validated(series, ROBINSON.baseline, sample=CV_SAMPLE)
            row[f"{count} of 20"] = mean_and_error(fit.responders, 3)
        yield row


def covers(low, high, truth):
    return rate(((low <= truth) & (truth <= high))[np.isfinite(low)], 0)


def comparisons(rng, count=300):
    """The second of two groups of 12 differs as named. Everyone responds, unless a share is."""
    second, quiet = np.arange(PEOPLE) % 2, np.ones((1, PEOPLE))
    groups, default_population = (
        Contrast(1.0 * second, np.ones((PEOPLE, 1))),
        Population(quiet, share=1),
    )
    cases = {
        "Onset 4 later, 1.5 SD": {"onset": 45 + 4 * second, "height": 1.5},
        "Duration 6 longer, 1.5 SD": {"duration": 35 + 6 * second, "height": 1.5},
        "Share 0.4 and not 0.9, 2 SD": {"share": 0.9 - 0.5 * second, "height": 2},
        "Twice the noise, 2 SD": {"noise": quiet + second, "height": 2},
        "Twice as high as 2 SD": {"height": 2 + 2 * second},
        "Lasting, 10 later, 3 SD": {"onset": 45 + 10 * second, "duration": 999},
        "Gradual, 4 later, 3 SD": {"onset": 45 + 4 * second, "width": 4},
        "Gradual, twice the noise, 3 SD": {"noise": quiet + second, "width": 4, "share": 0.75},
        "No difference, share 0.75, 1 SD": {"height": 1, "share": 0.75},
    }
    for name, changes in cases.items():
        people = replace(default_population, **changes)
        fit, row = people.fit(rng, count), {"Second group": name}
        truths = (np.broadcast_to(x, PEOPLE) for x in (people.onset, people.duration, people.share))
        for (stat, found), truth in zip(differences(fit, groups, rng).items(), truths, strict=True):
            row[stat] = "not compared"
            if (known := np.isfinite(found.p)).any():
                covered = covers(found.low, found.high, truth[1] - truth[0])
                mean = found.estimate[known].mean()
                row[stat] = f"{rate(found.p <= 0.05, 0)}; {mean:.2f}; {covered}"
        yield row | {
            "Mean onset covered": covers(*fit.onset_interval.T, np.mean(people.onset)),
            "Share covered": covers(*fit.responders_interval.T, np.mean(people.share)),
        }


def co2(folder):
    for volumes, drift in ((40, None), (120, studies.trend(50, 120))):
        fit = cross_validated(studies.co2(folder, volumes), 5, drift)
        seconds = studies.CO2_REPETITION * np.array(
            [fit.onset, fit.onset_sd, fit.duration, fit.duration_sd]
        )
        for index, region in enumerate(("global signal", "white matter", "CSF")):
            yield {
                "Volumes": "all 120, with a trend" if drift else "the first 40",
                "Region": region,
                "Onset (SD), s": "{:.1f} ({:.1f})".format(*seconds[:2, index]),
                "Duration (SD), s": "{:.1f} ({:.1f})".format(*seconds[2:, index]),
                "Effect, %": f"{fit.effect[index]:.2f}",
                "Responders": f"{fit.responders[index]:.2f}",
                "Unfinished": f"{fit.unfinished[index]:.2f}",
            }


def main():
    rng, folder = np.random.default_rng(0), real_data()
    if folder:
        slow = {"trend, real motion": studies.trend_and_motion(folder, PEOPLE)}
    else:
        slow = {"trend, random walks": studies.trend_and_walks(rng, PEOPLE)}
    size = f"{PEOPLE} people, 215 volumes, {VOXELS} groups a row"
    print_table(f"Multi-path timing at SNR 2 ({size})", list(timing(rng, {"none": None, **slow})))
    late = late_responses(rng, {"trend": studies.trend(PEOPLE), **slow})
    print_table(f"Multi-path fits to late responses ({size})", list(late))
    print_table("Multi-path responders at SNR 1", list(responders(rng)))
    print_table(
        f"Multi-path onset distributions: KL divergence (floor {KL_FLOOR:g}); Wasserstein distance "
        f"in volumes (Robinson's simulation 1, {ROBINSON_GROUPS} groups a distribution)",
        list(estimators(rng)),
    )
    title = (
        f"Multi-path with three states (AR(0.4, 0.1), a trend, {THREE_STATE_GROUPS} groups a row)"
    )
    print_table(title, list(three_states(rng)))
    title = "Multi-path differences: found at 5%; mean estimate; covered by the 95% interval"
    print_table(title, list(comparisons(np.random.default_rng(0))))
    if folder:
        print_table("Multi-path fits to 50 people breathing CO2", list(co2(folder)))


if __name__ == "__main__":
    main()
