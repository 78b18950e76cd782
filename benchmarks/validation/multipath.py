"""The accuracy of multi-path change points. Set BOLDWHEN_TEST_DATA for real motion and CO2."""

from itertools import product

import numpy as np

from benchmarks.tables import print_table, rate
from bidsapp.models.multipath import fit_multipath
from tests.models.multipath import studies
from tests.models.multipath.studies import rounded_normal, simulate
from tests.reference.noise import NOISES
from tests.studies import real_data

VOXELS, PEOPLE, BASELINE = 150, 24, 60
SHAPE = (VOXELS, PEOPLE)
COLOURED = {name: noise for name, noise in NOISES.items() if noise}


def mean_and_error(values, digits=2):
    return f"{values.mean():.{digits}f} ± {values.std() / len(values) ** 0.5:.{digits}f}"


def timing(rng, designs):
    """The mean and SD of onset against those of the sample."""
    for (name, noise), spread, design in product(COLOURED.items(), (3, 15), designs):
        onsets = rounded_normal(rng, BASELINE + 3 * spread, spread, SHAPE, BASELINE)
        durations = rounded_normal(rng, 50, 8, SHAPE, 10)
        group = simulate(rng, onsets, durations, 2.0, noise, nuisance=designs[design])
        fit = fit_multipath(group.series, BASELINE, nuisance=designs[design])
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
        fit = fit_multipath(group.series, BASELINE, nuisance=designs[design])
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
    """Robinson's simulation 1."""
    for name, noise in NOISES.items():
        row = {"Noise": name}
        for count in (20, 15, 10):
            timing = 50 + rng.poisson(10, (VOXELS, count)), rng.poisson(20, (VOXELS, count))
            group = simulate(rng, *timing, 1.0, noise, volumes=200, people=20)
            row[f"{count} of 20"] = mean_and_error(fit_multipath(group.series, 50).responders)
        yield row


def co2(folder):
    for volumes, drift in ((40, None), (120, studies.trend(50, 120))):
        fit = fit_multipath(studies.co2(folder, volumes), 5, nuisance=drift)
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
    print_table(f"Multi-path responders at SNR 1 ({VOXELS} groups a cell)", list(responders(rng)))
    if folder:
        print_table("Multi-path fits to 50 people breathing CO2", list(co2(folder)))


if __name__ == "__main__":
    main()
